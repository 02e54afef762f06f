# kind: bounds
description: An allele's frequency under drift, migration and unknown selection, from pooled sequencing every few generations.
time: {start: 0}
parameters:
  selection: {mean: 0.02, std: 0.03}
definitions:
  spread: frequency * (1 - frequency)
states:
  frequency:
    next: frequency + selection * spread + 0.003 * (0.5 - frequency)
    noise: sqrt(spread / 300)
    initial: {low: 0.02, high: 0.4}
    min: 0
    max: 1
sensors:
  reads: {value: frequency, std: sqrt(0.0002 + spread / 60)}
