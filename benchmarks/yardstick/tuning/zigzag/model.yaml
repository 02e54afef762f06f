# kind: learned parameters
description: A ship steers a zigzag trial, in Nomoto's model. Its turning gain, its lag and the rudder's offset are learned.
time: {start: 0}
parameters:
  gain: {median: 0.08, log_std: 0.4}
  lag: {median: 25, log_std: 0.35}
  offset: {mean: 0, std: 2}
inputs: {rudder: 0}
states:
  turn_rate: {drift: (gain * (rudder + offset) - turn_rate) / lag, noise: 0.025, initial: {mean: 0, std: 0.15}}
sensors:
  rate_gyro: {value: turn_rate, std: 0.1}
integrator: {step: 5, scheme: euler}
