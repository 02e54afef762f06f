# kind: heavy tails
description: A lift's height from an accelerometer with a bias, and a radio range that now and then takes an echo.
time: {start: 0}
inputs:
  acceleration: {initial: 0, between: linear}
states:
  height: {drift: speed, initial: {mean: 10, std: 2}}
  speed: {drift: acceleration - bias, noise: 0.05, initial: {mean: 0, std: 0.2}}
  bias: {noise: 0.004, initial: {mean: 0, std: 0.04}}
sensors:
  radio: {value: height, distribution: student-t, dof: 2.5, std: 0.25}
