description: Two constants of which the readings tell only the product, so the posterior stays a thin curve.
parameters:
  gain: {low: 0.5, high: 3}
states:
  load: {initial: {mean: 5, std: 1.5}}
sensors:
  y: {value: gain * load, std: 0.5}
