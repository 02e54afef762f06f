# kind: counts
description: Three ages of a fished salmon stock with Beverton-Holt recruitment. Traps count smolts and spawners.
time: {start: 0, unit: year}
inputs: {harvest: 0.2}
definitions:
  recruits: 12 * spawners / (1 + spawners / 150)
states:
  smolts: {next: recruits, noise: 0.25 * recruits, initial: {median: 800, log_std: 0.5}, min: 1}
  at_sea: {next: 0.3 * smolts, noise: 0.05 * smolts, initial: {median: 250, log_std: 0.5}, min: 1}
  spawners: {next: 0.6 * (1 - harvest) * at_sea, initial: {median: 120, log_std: 0.5}}
sensors:
  smolt_trap: {value: 0.05 * smolts, distribution: negative-binomial, dispersion: 8}
  weir: {value: 0.5 * spawners, distribution: negative-binomial, dispersion: 25}
