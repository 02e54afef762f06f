# kind: learned parameters
description: A driver follows a car by the intelligent driver model, with a preferred headway that wanders.
time: {start: 0}
parameters:
  headway: {median: 1.4, log_std: 0.3, noise: 0.02}
  eagerness: {median: 1.2, log_std: 0.3}
inputs:
  leader: {initial: 15, between: linear}
definitions:
  wanted: 2 + max(0, speed * headway + speed * (speed - leader) / (2 * sqrt(1.7 * eagerness)))
states:
  gap: {drift: leader - speed, initial: {low: 18, high: 40}, min: 1}
  speed:
    drift: eagerness * (1 - ((speed / 30)^2)^2 - (wanted / gap)^2)
    noise: 0.15
    initial: {mean: 15, std: 1}
    min: 0
sensors:
  radar: {value: gap, std: 0.6}
integrator: {step: 0.5, scheme: euler}
