description: Two gauges on one level; the second has an unknown gain and an unknown offset.
parameters:
  gain: {median: 1, log_std: 0.3}
  bias: {mean: 0, std: 2}
states:
  level: {drift: 0.1 * (5 - level), noise: 0.5, initial: {mean: 5, std: 1}}
sensors:
  trusted: {value: level, std: 0.3}
  cheap: {value: gain * level + bias, std: 0.05}
integrator: {scheme: euler, step: 1}
