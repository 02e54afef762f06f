# kind: bounds
description: A farm's dam spills when full and is pumped dry in drought. The creek that feeds it is not gauged, and its seepage is learned.
time: {start: 0, unit: week}
parameters:
  seepage: {median: 0.03, log_std: 0.5}
inputs: {pumping: 0}
states:
  stored: {drift: creek - pumping - seepage * stored, noise: 1.5, initial: {low: 20, high: 60}, min: 0, max: 60}
  creek: {drift: 0.15 * (6 - creek), noise: 1.8, initial: {low: 0, high: 12}, min: 0}
sensors:
  staff: {value: 0.6 * sqrt(stored + 2), std: 0.15}
integrator: {step: 1, scheme: euler}
