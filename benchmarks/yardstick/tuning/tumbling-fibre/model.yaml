# kind: angles
description: A short fibre in a shear flow lingers along the stream and then flips, on Jeffery's orbit. Its shape is learned.
time: {start: 0}
parameters:
  elongation: {low: 0.5, high: 0.95}
states:
  direction:
    drift: shear / 2 * (elongation * cos(2 * direction) - 1)
    noise: 0.05
    initial: {low: 0, high: 6.283}
    angle: radians
  shear: {drift: 0.05 * (1 - shear), noise: 0.04, initial: {mean: 1, std: 0.15}}
sensors:
  microscope: {value: direction, std: 0.18, angle: radians}
integrator: {step: 0.5, scheme: euler}
