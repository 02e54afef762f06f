# kind: curved ridge
description: A crack grows by Paris's law. Under one load its coefficient and its exponent trade off, until a heavier block of cycles parts them.
time: {start: 0}
parameters:
  coefficient: {median: 0.02, log_std: 0.7}
  exponent: {low: 2, high: 4}
inputs: {load: 1}
definitions:
  growth: coefficient * (1.1 * load * sqrt(crack / (1 + crack / 12)))^exponent
states:
  crack: {next: crack + growth, noise: 0.2 * growth, initial: {mean: 3, std: 0.2}, min: 0.5, max: 200}
sensors:
  potential_drop: {value: crack, distribution: lognormal, std: 0.015}
