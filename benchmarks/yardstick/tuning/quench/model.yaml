# kind: hard edges
description: Hot steel cools slowly in a blanket of steam, which collapses at an unknown temperature. Its skin is then chilled at once.
time: {start: 0}
parameters:
  leidenfrost: {low: 400, high: 620}
  film: {median: 0.03, log_std: 0.25}
definitions:
  cooling: film if skin > leidenfrost else 0.25
states:
  skin: {drift: 0.25 * (centre - skin) - cooling * (skin - 100), noise: 4, initial: {mean: 820, std: 20}}
  centre: {drift: 0.2 * (skin - centre), noise: 2, initial: {mean: 850, std: 20}}
sensors:
  thermocouple: {value: centre, std: 8}
integrator: {step: 0.75, scheme: euler}
