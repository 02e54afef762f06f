# kind: nonlinear dynamics
description: A shaken steel strip snaps between two magnets, by Duffing's equation. A strain gauge at its root reads the bend.
time: {start: 0}
states:
  bend: {drift: speed, initial: {mean: 0.5, std: 0.6}}
  speed: {drift: bend - bend * bend * bend - 0.25 * speed + 0.35 * cos(t), noise: 0.1, initial: {mean: 0, std: 0.4}}
sensors:
  gauge: {value: bend, std: 0.2}
integrator: {step: 0.7}
