description: "A level that is calm or stormy by turns: the size of its noise is a second state."
states:
  log_noise: {next: -2 + 0.9 * (log_noise + 2), noise: 0.5, initial: {mean: -2, std: 1}}
  level: {next: level, noise: exp(log_noise), initial: {mean: 0, std: 1}}
sensors:
  y: {value: level, std: 0.05}
integrator: {step: 1}
