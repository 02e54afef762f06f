# kind: learned parameters
description: A new product spreads by Bass's law. Its market, its pull and its word of mouth are learned from sales.
time: {start: 0}
parameters:
  market: {median: 1000, log_std: 0.35}
  innovation: {median: 0.008, log_std: 0.5}
  imitation: {low: 0.08, high: 0.3}
definitions:
  buying: (innovation + imitation * share) * (1 - share)
states:
  share: {next: share + buying, noise: 0.25 * buying, initial: {median: 0.01, log_std: 0.4}}
sensors:
  sales: {value: market * buying, std: 2 + 0.08 * market * abs(buying)}
