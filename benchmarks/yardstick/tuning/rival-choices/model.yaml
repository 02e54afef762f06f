# kind: bounds
description: Two pools of neurons gather evidence for rival choices, leak, and inhibit each other. Neither can fire at less than zero.
time: {start: 0}
parameters:
  inhibition: {low: 0.1, high: 0.6}
inputs: {evidence: 0}
states:
  for_left:
    drift: 0.3 + evidence - 0.25 * for_left - inhibition * for_right
    noise: 0.2
    initial: {low: 0, high: 0.5}
    min: 0
  for_right:
    drift: 0.3 - evidence - 0.25 * for_right - inhibition * for_left
    noise: 0.2
    initial: {low: 0, high: 0.5}
    min: 0
sensors:
  electrode: {value: for_left - for_right, std: 0.25}
  pupil: {value: for_left + for_right, std: 0.4}
integrator: {step: 0.5, scheme: euler}
