# kind: sharp sensors
description: A firm's shares are a call on its hidden assets, quoted to a fine tick. Its debt is known only roughly.
time: {start: 0, unit: week}
parameters:
  debt: {mean: 80, std: 5}
definitions:
  moneyness: log(assets / debt) / 0.25
  equity: assets * sigmoid(1.7 * (moneyness + 0.125)) - debt * sigmoid(1.7 * (moneyness - 0.125))
states:
  assets: {drift: 0.001 * assets, noise: 0.03 * assets, initial: {median: 110, log_std: 0.12}, min: 1}
sensors:
  share_price: {value: equity, std: 0.25}
  accounts: {value: assets, distribution: lognormal, std: 0.05}
integrator: {step: 1, scheme: euler}
