# kind: counts
description: A team's attack and defence change over a season, and show in the goals of each match. Its home advantage is learned.
time: {start: 0, unit: week}
parameters:
  advantage: {mean: 0.15, std: 0.1}
inputs: {venue: 1, opponent: 0}
states:
  attack: {next: 0.98 * attack, noise: {form: 0.04, forwards: 0.06}, initial: {mean: 0, std: 0.35}}
  defence: {next: 0.98 * defence, noise: {form: 0.04, backs: 0.06}, initial: {mean: 0, std: 0.35}}
sensors:
  scored: {value: 1.35 * exp(attack - opponent + advantage * venue), distribution: poisson}
  conceded: {value: 1.35 * exp(opponent - defence - advantage * venue), distribution: poisson}
