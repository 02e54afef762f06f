# kind: nonlinear dynamics
description: Greitzer's compressor and plenum, which fall into surge when the throttle closes. Only the pressure is read.
time: {start: 0}
inputs: {throttle: 0.68}
definitions:
  relative: flow / 0.25 - 1
  rise: 0.3 + 0.18 * (1 + 0.5 * relative * (3 - relative^2))
states:
  flow: {drift: 0.8 * (rise - plenum), noise: 0.015, initial: {mean: 0.5, std: 0.08}}
  plenum:
    drift: (flow - throttle * sqrt(plenum)) / 1.6
    noise: 0.008
    initial: {mean: 0.62, std: 0.05}
    min: 0.01
sensors:
  transducer: {value: plenum, std: 0.025}
integrator: {step: 0.5, scheme: euler}
