description: A particle that hops between two wells, seen through a poor sensor.
time: {start: 0}
states:
  x: {drift: 4 * x * (1 - x^2), noise: 0.9, initial: {mean: 0, std: 0.7}}
sensors:
  y: {value: x, std: 0.7}
integrator: {scheme: euler, step: 0.02}
