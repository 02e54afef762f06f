# kind: counts
description: Measles returns to a town as births refill its susceptibles, and spreads faster in term. An unknown share of cases is notified.
time: {start: 0}
parameters:
  notified: {low: 0.2, high: 0.7}
states:
  susceptible: {next: susceptible + 90 - exp(log_cases), noise: 15, initial: {mean: 3300, std: 250}, min: 100}
  log_cases:
    next: 0.97 * log_cases + log(susceptible / 2700) + 0.15 * cos(2 * pi * t / 26)
    noise: 0.15
    initial: {mean: 2.5, std: 0.6}
sensors:
  notifications: {value: notified * exp(log_cases), distribution: negative-binomial, dispersion: 20}
