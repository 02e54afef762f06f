# kind: mirror modes
description: Two economic series share one factor. Turning the sign of the factor and of both loadings changes nothing.
time: {start: 0}
parameters:
  output_loading: {mean: 0.3, std: 0.8}
  jobs_loading: {mean: 0, std: 0.8}
states:
  factor: {next: 0.8 * factor, noise: 0.6, initial: {mean: 0, std: 1}}
sensors:
  output: {value: output_loading * factor, std: 0.4}
  jobs: {value: jobs_loading * factor, std: 0.5}
