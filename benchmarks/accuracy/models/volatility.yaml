description: Stochastic volatility. The state shows only in the size of the readings.
states:
  h: {next: -1 + 0.95 * (h + 1), noise: 0.3, initial: {mean: -1, std: 1}}
sensors:
  gain: {value: 0, std: exp(h / 2)}
integrator: {step: 1}
