# kind: learned parameters
description: Weekly sales answer to a fading stock of advertising with diminishing returns. Carry-over and lift are learned.
time: {start: 0, unit: week}
parameters:
  carry_over: {low: 0.2, high: 0.9}
  lift: {mean: 30, std: 10}
inputs: {spend: 0}
states:
  goodwill: {next: carry_over * goodwill + spend, initial: {median: 1, log_std: 0.5}}
  base: {next: base, noise: 0.8, initial: {mean: 100, std: 8}}
sensors:
  sales: {value: base + lift * goodwill^2 / (9 + goodwill^2), std: 3}
