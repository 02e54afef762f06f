# kind: angles
description: Plasma turns a radio source's polarisation by the square of the wavelength. Two bands read the phase between the circular hands.
time: {start: 0, unit: day}
states:
  source_phase: {noise: 8, initial: {low: 0, high: 360}, angle: degrees}
  rotation_measure: {drift: 0.04 * (20 - rotation_measure), noise: 3, initial: {mean: 20, std: 11}}
sensors:
  short_band: {value: source_phase + 2 * degrees(rotation_measure * 0.13^2), std: 15, angle: degrees}
  long_band: {value: source_phase + 2 * degrees(rotation_measure * 0.21^2), std: 20, angle: degrees}
integrator: {step: 1, scheme: euler}
