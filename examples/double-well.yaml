description: A particle in the potential 2.5 (x² − 0.5)², from Chorin, Morzfeld and Tu (2010). It is read every 0.01.
time: {start: 0}
states:
  x: {drift: -10 * x * (x^2 - 0.5), noise: sqrt(0.1), initial: 0}
sensors:
  b: {value: x, std: sqrt(0.025)}
integrator: {scheme: euler, step: 0.01}
