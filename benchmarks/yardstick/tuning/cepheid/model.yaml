# kind: learned frequency
description: A pulsating star with a lopsided light curve, seen on scattered nights. Its period and its amplitude are learned.
time: {start: 0, unit: day}
parameters:
  period: {low: 2, high: 12}
  amplitude: {median: 0.35, log_std: 0.3}
states:
  phase: {drift: 2 * pi / period, noise: 0.06, initial: {low: 0, high: 6.283}, angle: radians}
sensors:
  magnitude: {value: 9 + amplitude * sin(phase + 0.6 * sin(phase)), std: 0.12}
integrator: {step: 20, scheme: euler}
