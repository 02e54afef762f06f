# kind: angles
description: A slow engine's crank is held back by each compression and pushed on after it. A coarse pickup reads its angle, and its speed is hidden.
time: {start: 0}
inputs: {throttle: 0.1}
states:
  crank: {drift: speed, noise: 0.03, initial: {low: -3.1416, high: 3.1416}, angle: radians}
  speed: {drift: throttle - 0.1 * speed + 0.15 * sin(crank), noise: 0.07, initial: {mean: 1, std: 0.25}}
sensors:
  pickup: {value: crank, std: 0.3, angle: radians}
integrator: {step: 1, scheme: euler}
