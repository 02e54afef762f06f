# kind: bounds
description: A car's catalyst fills with oxygen when the mixture is lean and empties when it is rich. Its capacity is learned.
time: {start: 0}
parameters:
  capacity: {median: 1, log_std: 0.35}
inputs: {lean: 0.15}
states:
  stored: {drift: (lean + trim) / capacity, noise: 0.03, initial: {low: 0, high: 1}, min: 0, max: 1}
  trim: {drift: -0.03 * trim, noise: 0.008, initial: {mean: 0, std: 0.03}}
sensors:
  tailpipe: {value: 0.5 - 0.1 * (stored - 0.5) - 2.4 * (stored - 0.5) * (stored - 0.5)^2, std: 0.03}
integrator: {step: 0.5, scheme: euler}
