description: A saturating sensor on a quantity that moves by ones around a billion.
states:
  x: {drift: 0.2 * (1e9 - x), noise: 0.7, initial: {mean: 1e9, std: 1}}
sensors:
  y: {value: tanh(x - 1e9), std: 0.05}
integrator: {scheme: euler, step: 1}
