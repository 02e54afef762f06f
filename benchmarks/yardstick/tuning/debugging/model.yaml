# kind: counts
description: Testers find a program's faults in proportion to those left, and each new release brings more.
time: {start: 0, unit: week}
parameters:
  exposure: {median: 0.05, log_std: 0.5}
inputs: {testers: 1, new_code: 0}
states:
  faults:
    next: faults * exp(-exposure * testers) + 12 * new_code
    noise: sqrt(exposure * testers * faults + 16 * new_code)
    initial: {median: 200, log_std: 0.5}
    min: 1
sensors:
  tickets: {value: faults * (1 - exp(-exposure * testers)), distribution: negative-binomial, dispersion: 12}
  field_crashes: {value: 0.015 * faults, distribution: poisson}
