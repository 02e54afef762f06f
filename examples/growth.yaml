description: The univariate growth model. Its sensor squares the state, so x and −x compete in the posterior.
time: {start: 0}
parameters:
  reading_noise: 1
definitions:
  forcing: 8 * cos(1.2 * (t + 1))   # t is the time before the step
states:
  x:
    next: 0.5 * x + 25 * x / (1 + x^2) + forcing
    noise: sqrt(10)
    initial: {mean: 0, std: sqrt(10)}
sensors:
  y: {value: 0.05 * x^2, std: reading_noise}
