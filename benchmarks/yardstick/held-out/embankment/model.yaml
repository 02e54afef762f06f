# kind: learned parameters
description: Clay settles under an embankment that is raised in stages, as its pore water drains. Its drainage and its softness are learned.
time: {start: 0, unit: week}
parameters:
  drainage: {median: 0.12, log_std: 0.4}
  softness: {median: 40, log_std: 0.3}
inputs: {fill: 30}
states:
  borne: {drift: drainage * (fill - borne), noise: 0.9, initial: {low: 0, high: 5}, min: 0}
sensors:
  plate: {value: softness * log(1 + borne / 50), std: 1.5}
  piezometer: {value: fill - borne, std: 4}
integrator: {step: 1, scheme: euler}
