# kind: learned parameters
description: An infused anaesthetic reaches the brain with a lag, and lowers an index of wakefulness. Clearance and potency are learned.
time: {start: 0, unit: min}
parameters:
  clearance: {median: 0.15, log_std: 0.3}
  half_effect: {median: 3, log_std: 0.35}
  uptake: {median: 0.25, log_std: 0.3}
inputs: {infusion: 1}
states:
  plasma: {drift: infusion - clearance * plasma, noise: 0.12, initial: {median: 1, log_std: 0.3}}
  brain: {drift: uptake * (plasma - brain), noise: 0.04, initial: {median: 0.3, log_std: 0.3}}
sensors:
  wakefulness: {value: 95 / (1 + (brain / half_effect)^2), std: 5}
  assay: {value: plasma, std: 0.5}
integrator: {step: 1.5, scheme: euler}
