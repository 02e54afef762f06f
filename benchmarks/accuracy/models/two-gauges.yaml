description: Two heavy-tailed gauges that sometimes disagree, which splits the posterior.
states:
  x: {noise: 2, initial: {mean: 0, std: 5}}
sensors:
  first: {value: x, std: 0.1, distribution: student-t, dof: 1.5}
  second: {value: x, std: 0.1, distribution: student-t, dof: 1.5}
integrator: {scheme: euler, step: 1}
