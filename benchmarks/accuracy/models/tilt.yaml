description: Tilt from a gyro, whose bias drifts, and a two-axis accelerometer. The start may be upside down.
inputs: {gyro: 0}
states:
  tilt: {drift: gyro - bias, noise: 0.01, initial: {low: -pi, high: pi}, angle: radians}
  bias: {noise: 0.005, initial: {mean: 0, std: 0.05}}
sensors:
  along: {value: 9.81 * sin(tilt), std: 0.5}
  down: {value: 9.81 * cos(tilt), std: 0.5}
integrator: {scheme: euler, step: 0.5}
