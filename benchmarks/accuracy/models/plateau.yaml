description: A cell whose tabulated voltage is nearly flat over most of its charge.
time: {unit: h}
inputs: {current: 0}
tables:
  open_circuit: {x: [0, 0.05, 0.15, 0.5, 0.85, 0.95, 1], y: [2.6, 3.05, 3.22, 3.28, 3.32, 3.38, 3.6]}
states:
  charge: {drift: -current, noise: 0.01, initial: {low: 0.3, high: 1}, min: 0, max: 1}
sensors:
  volts: {value: open_circuit(charge) - 0.05 * current, std: 0.01}
integrator: {scheme: euler, step: 0.1}
