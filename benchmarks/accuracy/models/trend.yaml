description: A slowly bending trend under a yearly cycle.
time: {unit: year, start: 0}
states:
  level: {drift: slope, noise: 0.1, initial: {mean: 300, std: 20}}
  slope: {noise: 0.05, initial: {mean: 1, std: 1}}
  season: {drift: 2 * pi * quadrature, noise: 0.02, initial: {mean: 0, std: 3}}
  quadrature: {drift: -2 * pi * season, noise: 0.02, initial: {mean: 0, std: 3}}
sensors:
  y: {value: level + season, std: 0.5}
