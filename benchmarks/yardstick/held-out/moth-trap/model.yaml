# kind: counts
description: A brood of moths emerges around an unknown night and dies off. A light trap catches more of them when it is warm.
time: {start: 0, unit: day}
parameters:
  peak: {mean: 13, std: 3}
inputs: {warmth: 1}
states:
  moths:
    drift: 6 * exp(-(t - peak)^2 / 32) - 0.2 * moths
    noise: 0.15 * moths + 0.1
    initial: {low: 0, high: 2}
    min: 0
sensors:
  catch: {value: 0.3 + 0.7 * warmth * moths, distribution: poisson}
integrator: {step: 1, scheme: euler}
