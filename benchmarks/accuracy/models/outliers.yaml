description: A random walk behind a heavy-tailed sensor.
states:
  x: {noise: 0.5, initial: {mean: 0, std: 3}}
sensors:
  y: {value: x, std: 0.3, distribution: student-t, dof: 3}
integrator: {scheme: euler, step: 1}
