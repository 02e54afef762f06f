# kind: angles
description: A moon on an eccentric orbit, in polar coordinates, of which a telescope sees only the position angle.
time: {start: 0}
states:
  radius: {drift: climb, initial: {mean: 1, std: 0.05}, min: 0.3}
  climb: {drift: (momentum^2 / radius - 1) / radius^2, noise: 0.025, initial: {mean: 0, std: 0.08}}
  longitude: {drift: momentum / radius^2, initial: {mean: 2.5, std: 0.3}, angle: radians}
  momentum: {noise: 0.012, initial: {mean: 1.05, std: 0.04}}
sensors:
  position_angle: {value: longitude, std: 0.06, angle: radians}
integrator: {step: 0.4}
