# kind: sharp sensors
description: A still boils off the lighter of two liquids by Rayleigh's law. A fine thermometer also feels the air pressure.
time: {start: 0, unit: min}
definitions:
  vapour: 2.5 * light / (1 + 1.5 * light)
states:
  light: {drift: boil_rate * (light - vapour), noise: 0.008 * sqrt(light), initial: {low: 0.4, high: 0.7}, min: 0.001}
  boil_rate: {drift: 0.05 * (0.02 - boil_rate), noise: 0.002, initial: {mean: 0.02, std: 0.005}}
  pressure: {drift: 0.02 * (1013 - pressure), noise: 0.8, initial: {mean: 1013, std: 4}}
sensors:
  thermometer: {value: 110.6 - 33.3 * log(1 + 1.5 * light) + 0.033 * (pressure - 1013), std: 0.025}
integrator: {step: 2, scheme: euler}
