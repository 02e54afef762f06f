description: The nonlinear growth benchmark, whose sensor cannot see the sign.
time: {start: 0}
states:
  x: {next: x / 2 + 25 * x / (1 + x^2) + 8 * cos(1.2 * (t + 1)), noise: sqrt(10), initial: 0.1}
sensors:
  y: {value: x^2 / 20, std: 1}
integrator: {step: 1}
