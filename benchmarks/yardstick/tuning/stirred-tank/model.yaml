# kind: nonlinear dynamics
description: An exothermic reaction in a cooled tank that can ignite. Only its scaled temperature is read.
time: {start: 0}
inputs: {coolant: 0}
definitions:
  reaction: 0.072 * (1 - conversion) * exp(heat / (1 + heat / 20))
states:
  conversion: {drift: reaction - conversion, noise: 0.02, initial: {low: 0.05, high: 0.5}, min: 0, max: 1}
  heat: {drift: 8 * reaction - heat - 0.3 * (heat - coolant), noise: 0.15, initial: {mean: 1.5, std: 0.5}}
sensors:
  thermocouple: {value: heat, std: 0.15}
integrator: {step: 0.1, scheme: euler}
