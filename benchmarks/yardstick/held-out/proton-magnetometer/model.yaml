# kind: learned frequency
description: Protons precess in the Earth's field, and their fading signal is mixed down to a slow beat. Its rate, which gives the field, is learned.
time: {start: 0}
parameters:
  beat: {low: 0.3, high: 2.6}
  relaxation: {median: 30, log_std: 0.4}
states:
  phase: {next: phase + beat, noise: 0.1, initial: {mean: 0, std: 0.8}, angle: radians}
sensors:
  coil: {value: exp(-t / relaxation) * cos(phase), std: 0.25}
