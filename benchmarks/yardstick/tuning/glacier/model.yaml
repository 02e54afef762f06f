# kind: heavy tails
description: A glacier slides faster as meltwater lifts it, and slows as channels open. Image matching gives stray speeds.
time: {start: 0, unit: day}
inputs: {melt: 0.1}
states:
  water: {drift: melt - channels * water, noise: 0.05, initial: {mean: 0.5, std: 0.15}, min: 0}
  channels: {drift: 0.08 * (0.1 + 0.5 * water^2 - channels), noise: 0.015, initial: {median: 0.2, log_std: 0.3}, min: 0.02}
sensors:
  matching: {value: 20 + 30 * water^2, distribution: student-t, dof: 3, std: 3}
integrator: {step: 1, scheme: euler}
