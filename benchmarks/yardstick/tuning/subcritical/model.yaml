# kind: counts
description: Rods are drawn from a core that multiplies a neutron source, with one group of delayed neutrons.
time: {start: 0}
parameters:
  shutdown: {median: 2, log_std: 0.3}
  rod_worth: {low: 0.4, high: 0.9}
inputs: {withdrawn: 0}
definitions:
  neutrons: (precursors + source) / (1 + shutdown * (1 - rod_worth * withdrawn))
states:
  source: {noise: 0.08, initial: {median: 10, log_std: 0.3}, min: 1}
  precursors: {drift: 0.08 * (neutrons - precursors), initial: {mean: source / shutdown, std: 0.2}}
sensors:
  fission_chamber: {value: 3 * neutrons, distribution: poisson}
integrator: {step: 5, scheme: euler}
