# kind: heavy tails
description: A dieter's weight follows a hidden intake and swings with water. Some weighings are made in boots, and the food diary is rough.
time: {start: 0, unit: week}
states:
  tissue: {drift: (intake - 28 * tissue) / 1100, noise: 0.05, initial: {mean: 92, std: 3}}
  intake: {drift: 0.08 * (2200 - intake), noise: 110, initial: {mean: 1900, std: 300}}
  water: {drift: -0.5 * water, noise: 0.35, initial: {mean: 0, std: 0.4}}
sensors:
  scale: {value: tissue + water, distribution: student-t, dof: 2.5, std: 0.35}
  diary: {value: 0.85 * intake, distribution: student-t, dof: 3, std: 250}
integrator: {step: 1, scheme: euler}
