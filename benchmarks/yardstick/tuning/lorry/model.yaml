# kind: learned parameters
description: A lorry's mass and the road's grade, from the engine's force and the wheel speed.
time: {start: 0}
parameters:
  tonnes: {low: 12, high: 40}
inputs: {force: 6}
states:
  speed:
    drift: (force - 0.0036 * speed^2) / tonnes - 9.81 * (grade + 0.007)
    noise: 0.03
    initial: {mean: 18, std: 1}
  grade: {drift: -grade / 60, noise: 0.0015, initial: {mean: 0, std: 0.01}}
sensors:
  wheel_speed: {value: speed, std: 0.12}
integrator: {step: 1, scheme: euler}
