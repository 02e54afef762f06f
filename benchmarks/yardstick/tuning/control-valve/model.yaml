# kind: bounds
description: A valve with a limited rate and two end stops, seen through the flow under a wandering supply pressure.
time: {start: 0}
inputs: {command: 0.5}
states:
  opening:
    drift: max(-0.12, min(0.12, 0.5 * (command - opening)))
    noise: 0.03
    initial: {low: 0, high: 1}
    min: 0
    max: 1
  pressure: {drift: 0.1 * (4 - pressure), noise: 0.2, initial: {mean: 4, std: 0.5}, min: 0.5}
sensors:
  flow: {value: 10 * exp(3 * (opening - 1)) * sqrt(pressure), std: 0.4}
integrator: {step: 0.5, scheme: euler}
