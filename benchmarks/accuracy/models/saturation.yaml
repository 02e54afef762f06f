description: A sensor that is clipped at both ends, so that it often has no slope at all.
states:
  x: {drift: -0.1 * x, noise: 0.6, initial: {mean: 0, std: 1.5}}
sensors:
  y: {value: "min(max(x, -1), 1)", std: 0.03}
integrator: {scheme: euler, step: 1}
