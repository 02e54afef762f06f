# kind: heavy tails
description: A tumour grows by Gompertz's law and shrinks after each course of a drug. Calipers err in proportion.
time: {start: 0, unit: day}
parameters:
  potency: {median: 0.12, log_std: 0.5}
inputs:
  course: {adds_to: drug}
states:
  volume:
    drift: volume * (0.04 * log(3000 / volume) - potency * drug)
    noise: 0.04 * volume
    initial: {median: 150, log_std: 0.5}
    min: 0.1
  drug: {drift: -0.3 * drug, noise: 0.05 * drug, initial: {median: 0.01, log_std: 0.3}}
sensors:
  calipers: {value: volume, distribution: lognormal, std: 0.2}
integrator: {step: 1, scheme: euler}
