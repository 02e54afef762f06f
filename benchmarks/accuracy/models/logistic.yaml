description: Logistic growth with proportional noise and a lognormal census, in any unit.
time: {start: 0}
parameters: {unit: 1}
states:
  stock:
    drift: 0.4 * stock * (1 - stock / (10 * unit))
    noise: 0.15 * stock
    initial: {median: unit, log_std: 0.7}
    min: 0
sensors:
  census: {value: stock, std: 0.1, distribution: lognormal}
integrator: {scheme: euler, step: 0.25}
