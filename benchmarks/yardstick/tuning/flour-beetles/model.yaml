# kind: nonlinear dynamics
description: Larvae, pupae and adults of a beetle that eats its own eggs and pupae, which makes its numbers swing.
time: {start: 0}
definitions:
  hatched: 6.6 * adults * exp(-0.012 * larvae - 0.0115 * adults)
  emerged: pupae * exp(-0.02 * adults)
states:
  larvae: {next: hatched, noise: 0.8 * sqrt(hatched), initial: {median: 120, log_std: 0.5}, min: 0.5}
  pupae: {next: 0.8 * larvae, noise: 0.4 * sqrt(larvae), initial: {median: 40, log_std: 0.5}, min: 0.5}
  adults: {next: emerged + 0.1 * adults, noise: 0.5 * sqrt(emerged + 1), initial: {median: 60, log_std: 0.4}, min: 1}
sensors:
  sieve: {value: larvae + pupae, std: 12}
