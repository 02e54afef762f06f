# kind: mirror modes
description: A fish's tag logs the height of the noon sun, which is the same at latitudes north and south of the sun's own.
time: {start: 0, unit: day}
definitions:
  declination: 23.4 * sin(2 * pi * (t + 60) / 365)
states:
  latitude: {drift: swimming, noise: 0.3, initial: {mean: 19, std: 9}}
  swimming: {drift: -0.08 * swimming, noise: 0.08, initial: {mean: 0, std: 0.2}}
sensors:
  noon_sun: {value: 90 - abs(latitude - declination), std: 0.8}
  sea: {value: 29 - 0.009 * latitude^2, std: 3}
integrator: {step: 2, scheme: euler}
