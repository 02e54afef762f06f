# kind: angles
description: A generator's rotor swings against the grid after steps in its load, with its inner voltage hidden.
time: {start: 0}
inputs: {turbine: 0.7}
definitions:
  power: 1.6 * voltage * sin(rotor)
states:
  rotor: {drift: slip, initial: {mean: 0.5, std: 0.2}, angle: radians}
  slip: {drift: 25 * (turbine - power) - 1.2 * slip, noise: 0.5, initial: {mean: 0, std: 0.7}}
  voltage: {drift: (0.75 + 0.35 * cos(rotor) - voltage) / 2, noise: 0.03, initial: {mean: 1.05, std: 0.08}}
sensors:
  phasor: {value: rotor, std: 0.05, angle: radians}
  wattmeter: {value: power, std: 0.08}
integrator: {step: 0.1}
