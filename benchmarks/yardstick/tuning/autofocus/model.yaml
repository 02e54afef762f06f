# kind: mirror modes
description: A slide creeps out of a microscope's focus. The blur is the same above the plane as below, until the stage is nudged.
time: {start: 0, unit: min}
parameters:
  waist: {median: 0.3, log_std: 0.15}
inputs: {stage: 0}
states:
  defocus: {drift: creep, noise: 0.06, initial: {mean: 0.1, std: 1}}
  creep: {drift: -0.05 * creep, noise: 0.012, initial: {mean: 0, std: 0.04}}
sensors:
  spot_width: {value: waist * sqrt(1 + ((defocus - stage) / 0.6)^2), std: 0.04}
integrator: {step: 1, scheme: euler}
