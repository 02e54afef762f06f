# kind: learned frequency
description: A damped stochastic cycle over a wandering trend, with its period and its damping learned.
time: {start: 0}
parameters:
  period: {low: 4, high: 24}
  damping: {low: 0.85, high: 0.99}
definitions:
  c: damping * cos(2 * pi / period)
  s: damping * sin(2 * pi / period)
states:
  cycle: {next: c * cycle + s * quadrature, noise: 0.4, initial: {mean: 0, std: 1.5}}
  quadrature: {next: c * quadrature - s * cycle, noise: 0.4, initial: {mean: 0, std: 1.5}}
  trend: {next: trend, noise: 0.1, initial: {mean: 0, std: 1}}
sensors:
  output_gap: {value: trend + cycle, std: 0.5}
