# kind: learned parameters
description: A crop turns the light that its leaves catch into mass. Its efficiency and its leafiness are learned.
time: {start: 0, unit: day}
parameters:
  efficiency: {mean: 1.3, std: 0.2}
  leafiness: {median: 0.012, log_std: 0.3}
inputs: {sunlight: 14}
definitions:
  cover: 1 - exp(-0.55 * leaf_area)
  growth: efficiency * sunlight * cover
states:
  biomass: {drift: growth, noise: 0.3 * growth, initial: {median: 20, log_std: 0.3}, min: 1}
  leaf_area:
    drift: leafiness * growth * sigmoid((45 - t) / 8) - 0.05 * leaf_area * sigmoid((t - 75) / 6)
    noise: 0.03 * leaf_area
    initial: {median: 0.2, log_std: 0.4}
    min: 0.01
sensors:
  greenness: {value: 0.15 + 0.75 * cover, std: 0.035}
  cutting: {value: biomass, std: 10 + 0.1 * biomass}
integrator: {step: 3, scheme: euler}
