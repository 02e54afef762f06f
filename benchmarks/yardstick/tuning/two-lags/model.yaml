# kind: mirror modes
description: Two mixing vessels in series. The outlet cannot tell which of them is the slow one.
time: {start: 0, unit: min}
parameters:
  first_lag: {low: 1, high: 12}
  second_lag: {low: 1, high: 9}
inputs: {feed: 1}
states:
  middle: {drift: (feed - middle) / first_lag, noise: 0.004}
  outlet: {drift: (middle - outlet) / second_lag, noise: 0.004}
sensors:
  conductivity: {value: outlet, std: 0.015}
integrator: {step: 1}
