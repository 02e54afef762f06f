# kind: sharp sensors
description: Acid waste meets caustic in a tank. Near neutral, the pH probe turns a tiny excess into a large swing.
time: {start: 0, unit: min}
inputs: {caustic: 1}
states:
  excess: {drift: 0.3 * (caustic - acid - excess), noise: 0.04, initial: {mean: 0, std: 0.3}}
  acid: {drift: 0.05 * (1 - acid), noise: 0.04, initial: {mean: 1, std: 0.15}}
sensors:
  ph: {value: "7 + sign(excess) * log10(abs(excess) / 0.02 + hypot(1, excess / 0.02))", std: 0.02}
integrator: {step: 0.5, scheme: euler}
