# kind: mirror modes
description: A two-link arm whose camera sees only the hand, so the elbow may be up or down.
time: {start: 0}
inputs: {shoulder_motor: 0, elbow_motor: 0}
states:
  shoulder: {drift: shoulder_motor, noise: 0.05, initial: {mean: 0.6, std: 0.5}, angle: radians}
  elbow: {drift: elbow_motor, noise: 0.08, initial: {mean: 0.2, std: 1}, angle: radians}
sensors:
  hand_x: {value: 0.5 * cos(shoulder) + 0.4 * cos(shoulder + elbow), std: 0.02}
  hand_y: {value: 0.5 * sin(shoulder) + 0.4 * sin(shoulder + elbow), std: 0.02}
integrator: {step: 0.5, scheme: euler}
