description: A sharp sensor of magnitude, and a poor one that now and then hints at the sign.
time: {start: 0}
states:
  x: {drift: -0.05 * x, noise: 0.4, initial: {mean: 0.5, std: 3}}
sensors:
  magnitude: {value: abs(x), std: 0.05}
  hint: {value: x, std: 3}
integrator: {scheme: euler, step: 1}
