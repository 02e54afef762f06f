# kind: counts
description: A rat's place on a track, decoded from the spikes of four cells that each fire near one spot.
time: {start: 0}
states:
  place: {drift: velocity, initial: {low: 0, high: 100}}
  velocity: {drift: -0.5 * velocity - 0.3 * (place - 50), noise: 14, initial: {mean: 0, std: 12}}
sensors:
  spikes: {size: 4, value: 0.1 + 4 * exp(-((place - 14 - 24 * i) / 14)^2), distribution: poisson}
integrator: {step: 0.25, scheme: euler}
