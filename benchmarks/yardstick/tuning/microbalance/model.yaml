# kind: sharp sensors
description: A film grows on a quartz crystal, whose pitch is counted finely. The source's heat shifts the pitch as well as the film's mass does.
time: {start: 0}
inputs: {shutter: 1}
states:
  film: {drift: shutter * exp(log_rate), noise: 0.05, initial: {mean: 2, std: 0.4}}
  log_rate: {drift: -0.05 * log_rate, noise: 0.06, initial: {mean: 0, std: 0.2}}
  warming: {drift: 0.12 * (8 * shutter - warming), noise: 0.25, initial: {mean: 2, std: 0.7}}
sensors:
  pitch_drop: {value: 5 * film + 0.06 * warming^2, std: 0.08}
  thermistor: {value: warming, std: 0.8}
integrator: {step: 1, scheme: euler}
