# kind: learned frequency
description: Fuel sloshes in a tanker that brakes and pulls away. The frequency, which tells how full it is, and the damping are learned.
time: {start: 0}
parameters:
  frequency: {low: 0.2, high: 0.7}
  damping: {median: 0.05, log_std: 0.5}
inputs: {braking: 0}
definitions:
  omega: 2 * pi * frequency
states:
  shift: {drift: surge, initial: {mean: 0, std: 0.15}}
  surge: {drift: braking - omega^2 * shift - 2 * damping * omega * surge, noise: 0.12, initial: {mean: 0, std: 0.3}}
sensors:
  float: {value: shift, std: 0.07}
integrator: {step: 0.3}
