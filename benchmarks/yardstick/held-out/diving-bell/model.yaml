# kind: sharp sensors
description: An open bell is winched down, and the sea squeezes its air by Boyle's law. A fine gauge reads the air's height, which its warmth also changes.
time: {start: 0, unit: min}
inputs: {winch: 1}
states:
  depth: {drift: winch, noise: 0.25, initial: {mean: 6, std: 0.5}, min: 0}
  warmth: {drift: 0.2 * (288 - warmth) + 25 * winch / (10 + depth), noise: 1.2, initial: {mean: 292, std: 3}}
sensors:
  gauge: {value: 2500 * (warmth / 288) / (10 + depth), std: 0.2}
  cable: {value: depth, std: 0.6}
integrator: {step: 1, scheme: euler}
