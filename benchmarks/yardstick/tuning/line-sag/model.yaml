# kind: sharp sensors
description: A power line is heated by its current and cooled by a hidden wind. A laser reads its sag to a few millimetres.
time: {start: 0, unit: min}
inputs: {amperes: 700}
definitions:
  slack: 0.0011 + 0.000019 * (conductor - 20)
states:
  conductor:
    drift: 0.000003 * amperes^2 - (0.015 + 0.03 * exp(0.6 * log_wind)) * (conductor - 20)
    noise: 0.4
    initial: {mean: 45, std: 5}
  log_wind: {drift: 0.02 * (0.5 - log_wind), noise: 0.1, initial: {mean: 0.5, std: 0.5}}
sensors:
  rangefinder: {value: 20 - 300 * sqrt(3 * slack / 8), std: 0.003}
integrator: {step: 3, scheme: euler}
