# kind: hard edges
description: A robot's sideways sonar jumps at the doorways of a corridor. Its wheels slip by an unknown share.
time: {start: 0}
parameters:
  grip: {mean: 0.95, std: 0.04}
inputs: {wheels: 0.5}
definitions:
  at_door: 3 < along < 4.2 or 7 < along < 8.2 or 9.5 < along < 10.7 or 15 < along < 17
states:
  along: {drift: grip * wheels, noise: 0.05, initial: {low: 0, high: 8}}
  from_wall: {drift: 0.2 * (0.8 - from_wall), noise: 0.04, initial: {mean: 0.8, std: 0.1}}
sensors:
  sonar: {value: from_wall + 0.5 * at_door, std: 0.04}
integrator: {step: 1, scheme: euler}
