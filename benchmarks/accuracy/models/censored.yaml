description: A pollutant that is often under the detection limit and sometimes over the range.
states:
  x: {drift: -0.15 * x, noise: 0.6, initial: {mean: 0, std: 1}}
sensors:
  assay: {value: x, std: 0.1}
integrator: {scheme: euler, step: 1}
