# kind: learned parameters
description: A direct-current motor drives a fan under a wandering load. Its resistance and flux are learned from its current.
time: {start: 0}
parameters:
  resistance: {median: 1.2, log_std: 0.25}
  flux: {mean: 0.1, std: 0.012}
inputs: {supply: 12}
definitions:
  current: (supply - flux * speed) / resistance
states:
  speed: {drift: (flux * current - 0.00001 * speed^2 - load) / 0.01, noise: 1.5, initial: {mean: 60, std: 15}}
  load: {drift: 0.1 * (0.1 - load), noise: 0.02, initial: {mean: 0.1, std: 0.04}}
sensors:
  shunt: {value: current, std: 0.3}
  tachometer: {value: speed, std: 5}
integrator: {step: 0.25, scheme: euler}
