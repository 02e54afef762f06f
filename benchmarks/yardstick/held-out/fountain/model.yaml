# kind: mirror modes
description: A fountain's jet lands as far from a steep nozzle as from a flat one. A known trim of the nozzle, late in the series, tells which it is.
time: {start: 0}
inputs: {trim: 0}
states:
  elevation: {next: elevation, noise: 0.7, initial: {low: 15, high: 75}}
  head: {next: 5 + 0.9 * (head - 5), noise: 0.06, initial: {mean: 5, std: 0.15}}
sensors:
  throw: {value: 2 * head * sin(radians(2 * (elevation + trim))), std: 0.2}
