# kind: sharp sensors
description: Yeast grows on a wort's sugar, by Monod's law. A vibrating tube reads the density far more finely than the sugar can be foretold.
time: {start: 0}
definitions:
  uptake: 0.6 * yeast * sugar / (30 + sugar)
states:
  sugar: {drift: -uptake, noise: 0.5, initial: {mean: 120, std: 1}, min: 0}
  yeast: {drift: 0.05 * uptake, noise: 0.05 * yeast, initial: {median: 2.5, log_std: 0.25}, min: 0.1}
sensors:
  density: {value: 990 + 0.44 * sugar + 0.0003 * sugar^2, std: 0.03}
  cell_count: {value: yeast, std: 0.8}
integrator: {step: 1, scheme: euler}
