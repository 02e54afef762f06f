# kind: learned parameters
description: A car weaves at a steady speed, in the single-track model. The cornering stiffness of each axle is learned.
time: {start: 0}
parameters:
  front_stiffness: {median: 70000, log_std: 0.25}
  rear_stiffness: {median: 95000, log_std: 0.25}
  mass: 1500
  speed: 20
inputs: {steering: 0}
definitions:
  front: front_stiffness * (steering - sideslip - 1.2 * yaw_rate / speed)
  rear: rear_stiffness * (1.5 * yaw_rate / speed - sideslip)
states:
  sideslip: {drift: (front + rear) / (mass * speed) - yaw_rate, noise: 0.006, initial: {mean: 0, std: 0.005}}
  yaw_rate: {drift: (1.2 * front - 1.5 * rear) / 2600, noise: 0.03, initial: {mean: 0, std: 0.02}}
sensors:
  gyro: {value: yaw_rate, std: 0.015}
  accelerometer: {value: (front + rear) / mass, std: 0.4}
integrator: {step: 0.05, scheme: euler}
