# kind: learned frequency
description: A turbine blade's tip is timed once a turn, far more slowly than it vibrates. A second probe, seldom read, parts the aliases.
time: {start: 0}
parameters:
  order: {low: 2.05, high: 3.95}
  amplitude: {median: 1, log_std: 0.35}
states:
  phase: {next: phase + 2 * pi * order, noise: 0.15, initial: {low: 0, high: 6.2832}, angle: radians}
sensors:
  first_probe: {value: amplitude * sin(phase), std: 0.25}
  second_probe: {value: amplitude * sin(phase + 0.15 * order), std: 0.3}
