# kind: learned noise
description: A hand learns to reach against a rotated cursor. Noise in planning carries over to the next trial, and noise in moving does not. Both are learned.
time: {start: 0}
parameters:
  planning: {median: 1, log_std: 0.8}
  moving: {median: 2, log_std: 0.7}
inputs: {rotation: 0}
states:
  aim: {next: 0.97 * aim + 0.15 * (rotation - aim), noise: planning, initial: {mean: 0, std: 2}}
sensors:
  reach: {value: aim, std: moving}
