# kind: curved ridge
description: An enzyme uses up a steady feed by Michaelis and Menten's law. Its top speed and its half-saturation trade off, until the feed is raised.
time: {start: 0, unit: min}
parameters:
  top_speed: {median: 1.2, log_std: 0.6}
  half_saturation: {median: 4, log_std: 0.8}
inputs: {feed: 0.4}
states:
  substrate:
    drift: feed - top_speed * substrate / (half_saturation + substrate) - 0.03 * substrate
    noise: 0.04
    initial: {mean: 2, std: 0.2}
    min: 0
sensors:
  absorbance: {value: 0.2 * substrate, std: 0.025}
integrator: {step: 1, scheme: euler}
