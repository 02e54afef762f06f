# kind: mirror modes
description: A line of hydrophones hears a whale at the same angle to port as to starboard, until the ship that tows it turns a little.
time: {start: 0, unit: min}
inputs: {array_course: 0}
definitions:
  distance: sqrt(along^2 + abeam^2 + 0.25)
states:
  along: {drift: along_speed, noise: 0.04, initial: {mean: 1, std: 2}}
  along_speed: {drift: 0.1 * (-0.08 - along_speed), noise: 0.02, initial: {mean: -0.08, std: 0.05}}
  abeam: {drift: -0.005 * abeam, noise: 0.1, initial: {mean: 0.3, std: 2.5}}
sensors:
  beam: {value: (along * cos(array_course) + abeam * sin(array_course)) / distance, std: 0.025}
  loudness: {value: 80 - 8.686 * log(distance), std: 1.5}
integrator: {step: 1, scheme: euler}
