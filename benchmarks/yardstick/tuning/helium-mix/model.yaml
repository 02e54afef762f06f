# kind: sharp sensors
description: Helium is blended into air, and a pulse of sound is finely timed across the pipe. Warmth speeds it just as helium does.
time: {start: 0, unit: min}
inputs: {setting: 0.3}
definitions:
  molar_mass: 0.004 * helium + 0.029 * (1 - helium)
  heat_ratio: 1 + 1 / (2.5 - helium)
states:
  helium: {drift: 0.2 * (setting - helium), noise: 0.008, initial: {mean: 0.3, std: 0.03}}
  kelvin: {drift: 0.05 * (293 - kelvin), noise: 0.8, initial: {mean: 293, std: 2.5}}
sensors:
  transit: {value: 100000 / sqrt(heat_ratio * 8.314 * kelvin / molar_mass), std: 0.1}
  thermometer: {value: kelvin - 273.15, std: 1.5}
integrator: {step: 1, scheme: euler}
