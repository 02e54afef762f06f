# kind: angles
description: A magnetic screw follows a turning field until the drag is too great, and then slips. The rate at which it steps out is learned.
time: {start: 0}
parameters:
  step_out: {median: 1.5, log_std: 0.35}
inputs: {field_rate: 0.6}
states:
  lag: {drift: field_rate - step_out * sin(lag), noise: 0.25, initial: {low: -3.1416, high: 3.1416}, angle: radians}
sensors:
  microscope: {value: lag, std: 0.45, angle: radians}
integrator: {step: 0.3, scheme: euler}
