# kind: sharp sensors
description: A magnet on a soft mount shakes above a fine Hall probe, whose field falls with the cube of the distance.
time: {start: 0}
states:
  distance: {drift: velocity, noise: 0.1, initial: {mean: 10, std: 0.8}, min: 2}
  velocity: {drift: rest - distance - 0.6 * velocity, noise: 0.8, initial: {mean: 0, std: 0.6}}
  rest: {noise: 0.05, initial: {mean: 10, std: 0.5}}
sensors:
  field: {value: 50000 / (distance * distance^2), std: 0.3}
integrator: {step: 0.25, scheme: euler}
