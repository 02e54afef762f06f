# kind: heavy tails
description: Magma swells a chamber of unknown depth, and lifts the ground by Mogi's law. Snow on the antennas gives stray heights.
time: {start: 0, unit: week}
parameters:
  depth: {median: 4, log_std: 0.3}
states:
  volume: {drift: supply - 0.02 * volume, noise: 0.08, initial: {mean: 1, std: 0.5}}
  supply: {drift: 0.1 * (0.15 - supply), noise: 0.05, initial: {mean: 0.15, std: 0.1}}
sensors:
  summit: {value: "239 * volume * depth / hypot(depth, 1)^3", distribution: student-t, dof: 2.5, std: 4}
  flank: {value: "239 * volume * depth / hypot(depth, 5)^3", distribution: student-t, dof: 2.5, std: 2.5}
integrator: {step: 1, scheme: euler}
