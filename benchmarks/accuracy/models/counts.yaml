description: Poisson counts, from mostly zeros to hundreds.
states:
  log_rate: {next: 1 + 0.95 * (log_rate - 1), noise: 0.6, initial: {mean: 1, std: 2}}
sensors:
  count: {value: exp(log_rate), distribution: poisson}
integrator: {step: 1}
