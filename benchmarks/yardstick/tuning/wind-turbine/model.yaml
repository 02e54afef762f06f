# kind: kinked tables
description: Wind from a turbine's power, which is flat at its rating and falls again in a storm. A mast reports seldom.
time: {start: 0, unit: h}
tables:
  power_curve:
    x: [3, 5, 7, 9, 11, 12.5, 19, 22, 25]
    y: [0, 170, 560, 1200, 1820, 2000, 2000, 900, 0]
states:
  wind: {drift: 0.4 * (weather - wind), noise: 1.6, initial: {low: 2, high: 26}, min: 0}
  weather: {drift: 0.03 * (14 - weather), noise: 1.3, initial: {mean: wind, std: 2}}
sensors:
  power: {value: power_curve(wind), std: 50}
  mast: {value: wind, std: 3}
integrator: {step: 0.5, scheme: euler}
