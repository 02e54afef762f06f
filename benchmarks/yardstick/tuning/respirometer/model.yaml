# kind: mirror modes
description: Sludge that its own substrate inhibits (Haldane kinetics) breathes alike on little of it and on much.
time: {start: 0, unit: h}
parameters:
  load: {median: 5, log_std: 0.4}
definitions:
  uptake: substrate / (1 + substrate + substrate^2 / 4)
states:
  substrate:
    drift: 0.06 * (load - substrate) - 0.5 * uptake
    noise: 0.08 * substrate
    initial: {median: 2.5, log_std: 1}
    min: 0
sensors:
  oxygen_use: {value: 40 * uptake, std: 0.6}
integrator: {step: 0.25, scheme: euler}
