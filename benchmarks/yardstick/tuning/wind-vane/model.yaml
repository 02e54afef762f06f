# kind: angles
description: The two parts of a light wind, from a vane that wavers more as the wind drops, and cups that stall.
time: {start: 0, unit: min}
definitions:
  speed: hypot(eastward, northward)
states:
  eastward: {drift: 0.05 * (0.3 - eastward), noise: 0.35, initial: {mean: 0, std: 1.5}}
  northward: {drift: 0.05 * (-1 - northward), noise: 0.35, initial: {mean: -1, std: 1.5}}
sensors:
  vane: {value: "degrees(atan2(-eastward, -northward))", std: 6 + 20 / (1 + speed^2), angle: degrees}
  cups: {value: "max(speed - 0.4, 0)", std: 0.2}
