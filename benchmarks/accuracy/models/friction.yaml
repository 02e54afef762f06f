description: A driven block with dry friction and a one-sided spring.
time: {start: 0}
states:
  x: {drift: v, initial: {mean: 0, std: 0.5}}
  v: {drift: "2 * sin(t) - 0.8 * sign(v) - (6 * x if x > 0 else x)", noise: 0.3, initial: {mean: 0, std: 0.5}}
sensors:
  position: {value: x, std: 0.05}
integrator: {scheme: euler, step: 0.05}
