# kind: nonlinear dynamics
description: The minimal model of glucose and insulin action after meals, seen through a lagging sensor under the skin.
time: {start: 0, unit: min}
inputs:
  meal: {adds_to: gut}
  insulin: {initial: 0, between: linear}
states:
  gut: {drift: -gut / 40, noise: 0.02 * gut, initial: {median: 10, log_std: 0.7}, min: 0}
  action: {drift: 0.025 * (0.0005 * insulin - action), noise: 0.0004, initial: {mean: 0, std: 0.002}}
  blood: {drift: 0.015 * (95 - blood) - action * blood + gut / 40, noise: 0.8, initial: {mean: 105, std: 15}}
  tissue: {drift: (blood - tissue) / 12, initial: {mean: blood, std: 4}}
sensors:
  monitor: {value: tissue, std: 2 + 0.03 * tissue}
integrator: {step: 5, scheme: euler}
