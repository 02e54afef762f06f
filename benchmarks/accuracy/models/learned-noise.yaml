description: A random walk whose two noise levels are learned.
parameters:
  wander: {median: 0.5, log_std: 0.7}
  error: {low: 0.3, high: 3}
states:
  x: {noise: wander, initial: {mean: 0, std: 5}}
sensors:
  y: {value: x, std: error}
integrator: {scheme: euler, step: 1}
