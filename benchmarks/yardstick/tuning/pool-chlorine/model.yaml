# kind: bounds
description: A pool's chlorine is dosed each morning and used up by sun and bathers, at times to nothing.
time: {start: 0, unit: h}
inputs:
  tablets: {adds_to: chlorine}
  sun: {initial: 0, between: linear}
states:
  chlorine:
    drift: -(0.02 + 0.12 * sun) * chlorine - exp(log_demand)
    noise: 0.04
    initial: {low: 0.5, high: 3}
    min: 0
  log_demand: {drift: 0.05 * (-3 - log_demand), noise: 0.15, initial: {mean: -3, std: 0.5}}
sensors:
  test_strip: {value: chlorine, std: 0.15}
integrator: {step: 1.5, scheme: euler}
