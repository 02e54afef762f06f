description: A Cox-Ingersoll-Ross rate that often touches zero, where its noise vanishes.
time: {start: 0}
states:
  rate: {drift: 0.5 * (0.4 - rate), noise: 0.8 * sqrt(rate), initial: {median: 0.3, log_std: 0.5}, min: 0}
sensors:
  y: {value: rate, std: 0.1}
integrator: {scheme: euler, step: 0.1}
