# kind: heavy tails
description: Level, slope and curvature of interest rates in the Nelson-Siegel form, from four yields with stray quotes.
time: {start: 0}
states:
  level: {next: 4 + 0.98 * (level - 4), noise: {rates: 0.15}, initial: {mean: 4, std: 0.6}}
  slope: {next: -1 + 0.95 * (slope + 1), noise: {rates: -0.1, policy: 0.2}, initial: {mean: -1, std: 0.7}}
  curvature: {next: 0.9 * curvature, noise: 0.35, initial: {mean: 0, std: 0.8}}
sensors:
  yield:
    size: 4
    value: level + (slope + curvature) * (1 - exp(-0.2 * 3^i)) / (0.2 * 3^i) - curvature * exp(-0.2 * 3^i)
    distribution: student-t
    dof: 4
    std: 0.12
