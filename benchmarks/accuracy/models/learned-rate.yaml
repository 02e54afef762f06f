description: A mean-reverting state whose rate and resting level are learned.
time: {start: 0}
parameters:
  rate: {median: 0.3, log_std: 0.8}
  rest: {mean: 0, std: 5}
states:
  x: {drift: rate * (rest - x), noise: 1, initial: {mean: 0, std: 3}}
sensors:
  y: {value: x, std: 0.3}
integrator: {scheme: euler, step: 0.25}
