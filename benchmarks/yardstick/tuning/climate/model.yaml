# kind: learned parameters
description: A two-layer energy balance under rising forcing and two eruptions, with sensitivity and ocean uptake learned.
time: {start: 0, unit: year}
parameters:
  sensitivity: {median: 3, log_std: 0.4}
  uptake: {mean: 0.7, std: 0.15}
inputs:
  forcing: {initial: 0.5, between: linear}
states:
  surface:
    drift: (forcing - 3.7 * surface / sensitivity - uptake * (surface - deep)) / 8
    noise: 0.07
    initial: {mean: 0.2, std: 0.15}
  deep: {drift: uptake * (surface - deep) / 100, initial: {mean: 0.05, std: 0.05}}
sensors:
  stations: {value: surface, std: 0.08}
  floats: {value: deep, std: 0.03}
integrator: {step: 1, scheme: euler}
