# kind: bounds
description: Snow gathers below freezing and melts by degree-days until none is left. The gauge's catch is learned.
time: {start: 0, unit: day}
parameters:
  melt_factor: {median: 3, log_std: 0.3}
  catch: {low: 0.8, high: 1.6}
inputs:
  air: {initial: -4, between: linear}
  precipitation: {between: total}
states:
  snow:
    drift: catch * precipitation * (air < 1) - melt_factor * max(air, 0)
    noise: 1.5
    initial: {low: 0, high: 60}
    min: 0
sensors:
  pillow: {value: snow, std: 5}
integrator: {step: 0.5, scheme: euler}
