# kind: curved ridge
description: A passing mass magnifies a star that is blended with others. A faint star closely passed looks like a bright one passed wide.
time: {start: 0, unit: day}
parameters:
  impact: {median: 0.25, log_std: 0.6}
  crossing: {median: 22, log_std: 0.4}
  source_share: {low: 0.15, high: 1}
definitions:
  squared: impact^2 + ((t - 36) / crossing)^2
  magnification: (squared + 2) / sqrt(squared * (squared + 4))
states:
  baseline: {drift: 0.05 * (1 - baseline), noise: 0.008, initial: {mean: 1, std: 0.025}}
sensors:
  flux: {value: baseline + source_share * (magnification - 1), std: 0.05 * sqrt(1 + source_share * (magnification - 1))}
integrator: {step: 1.5, scheme: euler}
