description: An interferometer, whose reading repeats every wavelength, with a coarse gauge beside it.
states:
  x: {noise: 0.05, initial: {mean: 0, std: 3}}
sensors:
  sine: {value: sin(2 * pi * x), std: 0.1}
  cosine: {value: cos(2 * pi * x), std: 0.1}
  coarse: {value: x, std: 2}
integrator: {scheme: euler, step: 1}
