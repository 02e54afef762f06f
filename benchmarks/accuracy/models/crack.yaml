description: A fatigue crack that grows by Paris's law, with both material constants learned.
time: {start: 0}
parameters:
  log_rate: {mean: -4.5, std: 0.3}
  exponent: {low: 1, high: 1.6}
states:
  length: {drift: exp(log_rate) * length^exponent, initial: 1, max: 30}
sensors:
  inspection: {value: length, std: 0.05}
integrator: {step: 2}
