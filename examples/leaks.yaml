description: Water tanks that leak, each at a rate of its own.
time: {unit: h}
parameters:
  leak: {median: 0.01, log_std: 0.5}  # it has a prior, so it is learned
states:
  depth: {drift: -leak * sqrt(depth), noise: 0.005, initial: {mean: 4, std: 0.3}, min: 0}
sensors:
  gauge: {value: depth, std: 0.05}
integrator: {step: 1}
fleet: {key: tank, watch: {leak: high}}
