# kind: bounds
description: A bank sets its rate by a Taylor rule, but cannot go below zero. The output gap is hidden, and feels the rate in turn.
time: {start: 0}
inputs: {stimulus: 0}
states:
  gap: {next: 0.8 * gap - 0.15 * (rate - 1) + stimulus, noise: 0.5, initial: {mean: 0, std: 1.2}}
  rate: {next: 0.6 * rate + 0.4 * (1 + 0.8 * gap), noise: 0.15, initial: {low: 0, high: 2.5}, min: 0}
sensors:
  overnight: {value: rate, std: 0.2}
  survey: {value: gap, std: 1}
