# kind: bounds
description: A central bank holds its currency within a band, against a flow of capital that wanders. Rates in percent.
time: {start: 0}
states:
  deviation:
    next: 0.97 * deviation + inflow
    noise: 0.25
    initial: {low: -2.25, high: 2.25}
    min: -2.25
    max: 2.25
  inflow: {next: 0.9 * inflow, noise: 0.12, initial: {mean: 0, std: 0.25}}
sensors:
  quote: {value: deviation, std: 0.25}
  forward_premium: {value: inflow * (1 - (deviation / 2.25)^2) - 0.1 * deviation, std: 0.2}
