description: The chaotic Ricker map, seen through Poisson counts (Wood, 2010).
time: {start: 0}
states:
  log_size: {next: 3.8 + log_size - exp(log_size), noise: 0.3, initial: {mean: 0, std: 0.5}}
sensors:
  count: {value: 10 * exp(log_size), distribution: poisson}
integrator: {step: 1}
