# kind: nonlinear dynamics
description: A body falls into thickening air with an unknown drag, seen by a radar that stands to one side. Lengths in km.
time: {start: 0}
states:
  altitude: {drift: -speed, initial: {mean: 60, std: 1}}
  speed:
    drift: 0.0098 - exp(log_drag - altitude / 7) * speed^2
    noise: 0.01
    initial: {mean: 3, std: 0.15}
    min: 0
  log_drag: {noise: 0.01, initial: {mean: 1.5, std: 0.5}}
sensors:
  range: {value: "hypot(20, altitude - 2)", std: 0.15}
integrator: {step: 0.25, scheme: euler}
