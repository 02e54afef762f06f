description: A heat exchanger whose efficiency wanders between 0 and 1.
time: {start: 0}
parameters:
  efficiency: {low: 0, high: 1, noise: 0.1}
states:
  outlet: {drift: efficiency * (60 + 20 * sin(t / 3)) - outlet, noise: 1, initial: {mean: 30, std: 15}}
sensors:
  thermometer: {value: outlet, std: 1}
integrator: {scheme: euler, step: 0.25}
