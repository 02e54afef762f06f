# kind: angles
description: Two fingers wag in opposition, and fall into step as the tempo rises, by the Haken-Kelso-Bunz law. Their detuning wanders.
time: {start: 0}
inputs: {tempo: 1}
states:
  relative_phase:
    drift: detuning - 0.6 * sin(relative_phase) - 1.2 / tempo^2 * sin(2 * relative_phase)
    noise: 0.3
    initial: {mean: 3.14, std: 0.7}
    angle: radians
  detuning: {drift: -0.05 * detuning, noise: 0.06, initial: {mean: 0, std: 0.2}}
sensors:
  goniometers: {value: relative_phase, std: 0.4, angle: radians}
integrator: {step: 0.25, scheme: euler}
