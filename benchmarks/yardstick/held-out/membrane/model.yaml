# kind: learned parameters
description: A filter cakes in proportion to what passes through it, and the cross flow scours it. The rates of both are learned from the flux.
time: {start: 0, unit: h}
parameters:
  caking: {median: 0.3, log_std: 0.4}
  scouring: {median: 0.12, log_std: 0.4}
inputs: {pressure: 1}
definitions:
  flux: pressure / (1 + cake)
states:
  cake: {drift: caking * flux - scouring * cake, noise: 0.05, initial: {low: 0, high: 0.5}, min: 0}
sensors:
  flow_meter: {value: flux, std: 0.04}
integrator: {step: 1, scheme: euler}
