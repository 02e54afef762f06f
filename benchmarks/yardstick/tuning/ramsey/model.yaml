# kind: learned frequency
description: A qubit's drifting detuning, from photon counts after waits of many lengths. Long waits leave many aliases.
time: {start: 0}
parameters:
  detuning: {low: 0.5, high: 6, noise: 0.004}
  coherence: {median: 12, log_std: 0.4}
inputs: {wait: 1}
states:
  brightness: {next: 30 + 0.95 * (brightness - 30), noise: 0.8, initial: {mean: 30, std: 3}, min: 1}
sensors:
  photons:
    value: 2 + brightness * (1 + exp(-wait / coherence) * cos(detuning * wait)) / 2
    distribution: poisson
