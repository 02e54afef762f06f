description: Lotka-Volterra cycles, with only the prey counted.
time: {start: 0}
states:
  prey: {drift: prey * (1 - predators / 20), noise: 0.1 * prey, initial: {median: 40, log_std: 0.3}, min: 0}
  predators: {drift: predators * (prey / 50 - 1), noise: 0.1 * predators, initial: {median: 15, log_std: 0.4}, min: 0}
sensors:
  count: {value: prey, distribution: poisson}
integrator: {step: 0.25}
