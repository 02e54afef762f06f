# kind: learned parameters
description: A slab of fresh concrete warms as its cement hydrates, and hydrates faster as it warms. Its heat, pace and loss are learned.
time: {start: 0, unit: h}
parameters:
  adiabatic_rise: {mean: 50, std: 7}
  pace: {median: 0.08, log_std: 0.3}
  loss: {median: 0.03, log_std: 0.35}
inputs: {air: 15}
definitions:
  hydrating: pace * (0.04 + hydration) * (1 - hydration)^2 * exp(4000 * (1 / 293 - 1 / (273 + core)))
states:
  hydration: {drift: hydrating, noise: 0.15 * hydrating, initial: {low: 0, high: 0.04}}
  core: {drift: adiabatic_rise * hydrating - loss * (core - air), noise: 0.3, initial: {mean: 20, std: 2}}
sensors:
  thermocouple: {value: core, std: 0.8}
integrator: {step: 2, scheme: euler}
