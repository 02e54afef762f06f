description: The sparse-observation test of Chorin, Morzfeld and Tu (2010). It is read every 0.2, that is every 20 steps.
time: {start: 0}
states:
  x: {drift: cos(5 * x), noise: sqrt(0.1), initial: 0}
sensors:
  b: {value: x, std: sqrt(0.001)}
integrator: {scheme: euler, step: 0.01}
