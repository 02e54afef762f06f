# kind: hard edges
description: A satellite drifts under a slight torque, and fires a jet whenever it leaves its deadband. The band and the kick are learned.
time: {start: 0}
parameters:
  band: {low: 0.5, high: 1.6}
  kick: {median: 0.35, log_std: 0.3}
definitions:
  error: pointing + rate
  jet: -kick if error > band else (kick if error < -band else 0)
states:
  pointing: {next: pointing + rate + jet / 2, noise: 0.02, initial: {mean: 0, std: 0.5}}
  rate: {next: rate + 0.03 + jet, noise: 0.025, initial: {mean: 0, std: 0.2}}
sensors:
  horizon: {value: pointing, std: 0.12}
