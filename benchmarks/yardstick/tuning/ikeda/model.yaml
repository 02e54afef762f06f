# kind: nonlinear dynamics
description: The chaotic Ikeda map of light in a ring cavity, with one part of the field read.
time: {start: 0}
definitions:
  twist: 0.4 - 6 / (1 + real^2 + imaginary^2)
  c: 0.85 * cos(twist)
  s: 0.85 * sin(twist)
states:
  real: {next: 1 + c * real - s * imaginary, noise: 0.03, initial: {mean: 0.5, std: 0.3}}
  imaginary: {next: s * real + c * imaginary, noise: 0.03, initial: {mean: 0, std: 0.3}}
sensors:
  homodyne: {value: real, std: 0.12}
