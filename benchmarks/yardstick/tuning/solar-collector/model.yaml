# kind: learned parameters
description: A roof collector heats a water tank through three days. Its optical efficiency and its heat loss are learned from the tank.
time: {start: 0, unit: h}
parameters:
  optical: {low: 0.45, high: 0.9}
  loss: {median: 0.2, log_std: 0.4}
inputs: {sun: 0}
states:
  plate:
    drift: 22 * optical * sun - loss * (plate - 15) - 0.5 * sun * (plate - tank)
    noise: 1
    initial: {mean: 16, std: 3}
  tank: {drift: 0.15 * sun * (plate - tank) - 0.02 * (tank - 18), noise: 0.35, initial: {mean: 25, std: 4}}
sensors:
  tank_probe: {value: tank, std: 0.8}
  plate_probe: {value: plate, std: 3}
integrator: {step: 1, scheme: euler}
