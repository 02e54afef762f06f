description: The one-step test of Chorin, Morzfeld and Tu (2010) with a cubic sensor. Near b = 1 the posterior has two modes.
time: {start: 0}
states:
  x: {next: 0, noise: sqrt(0.1)}
sensors:
  b: {value: x^3, std: sqrt(0.1)}
