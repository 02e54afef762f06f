# kind: hard edges
description: A bacterium in a channel grows at a wandering rate, and halves when it passes a length that is learned.
time: {start: 0}
parameters:
  dividing: {low: 3.2, high: 5}
definitions:
  grown: length * (1 + growth)
states:
  length: {next: grown / 2 if grown > dividing else grown, noise: 0.05, initial: {low: 2, high: 3.2}}
  growth: {next: 0.12 + 0.8 * (growth - 0.12), noise: 0.012, initial: {mean: 0.12, std: 0.02}}
sensors:
  outline: {value: length, std: 0.2}
