# kind: learned parameters
description: Training builds slow fitness and quick fatigue, in Banister's model. How much a runner tires, and how soon that passes, are learned.
time: {start: 0, unit: week}
parameters:
  tiring: {median: 2, log_std: 0.35}
  recovery: {low: 0.2, high: 0.7}
inputs: {training: 1}
states:
  fitness: {drift: training - 0.12 * fitness, noise: 0.25, initial: {mean: 5, std: 1.5}}
  fatigue: {drift: tiring * training - recovery * fatigue, noise: 0.3, initial: {mean: 3, std: 1}}
sensors:
  time_trial: {value: 50 + fitness - fatigue, std: 0.8}
integrator: {step: 1, scheme: euler}
