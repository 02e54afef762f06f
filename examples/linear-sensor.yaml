description: The one-step test of Chorin, Morzfeld and Tu (2010). A reading b at time 1 gives the posterior N(b/2, 0.05).
time: {start: 0}
states:
  x: {next: 0, noise: sqrt(0.1)}
sensors:
  b: {value: x, std: sqrt(0.1)}
