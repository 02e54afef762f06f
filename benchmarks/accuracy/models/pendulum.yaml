description: A driven pendulum with unknown friction, a camera that confuses up with down, and a heavy-tailed gyro.
parameters:
  length: 0.5
  friction: {median: 0.2, log_std: 0.7}
inputs: {torque: 0}
states:
  theta: {drift: omega, initial: {mean: 0, std: 1}, angle: radians}
  omega: {drift: -9.81 / length * sin(theta) - friction * omega + torque, noise: 0.3, initial: {mean: 0, std: 2}}
outputs:
  height: length * (1 - cos(theta))
sensors:
  camera: {value: length * sin(theta), std: 0.01}
  gyro: {value: omega, std: 0.05, distribution: student-t, dof: 4}
integrator: {step: 0.05}
