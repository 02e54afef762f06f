# kind: nonlinear dynamics
description: A FitzHugh-Nagumo neuron that fires while a current is injected. Its recovery variable is hidden.
time: {start: 0, unit: ms}
inputs: {current: 0}
states:
  voltage: {drift: voltage * (1 - voltage^2 / 3) - recovery + current, noise: 0.12, initial: {mean: -1, std: 0.6}}
  recovery: {drift: 0.08 * (voltage + 0.7 - 0.8 * recovery), noise: 0.02, initial: {mean: -0.4, std: 0.3}}
sensors:
  electrode: {value: voltage, std: 0.25}
integrator: {step: 0.35, scheme: euler}
