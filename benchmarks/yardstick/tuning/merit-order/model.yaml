# kind: kinked tables
description: Power is priced by the dearest plant that must run, on a stack of shelves and steep steps. Wind and the price of gas are hidden.
time: {start: 0, unit: h}
inputs: {load: 45}
tables:
  stack: {x: [0, 18, 22, 33, 35, 47, 50, 60], y: [0, 8, 38, 44, 70, 82, 140, 220]}
states:
  wind: {next: 12 + 0.93 * (wind - 12), noise: 1.6, initial: {mean: 12, std: 4.5}}
  log_gas: {next: 0.98 * log_gas, noise: 0.02, initial: {mean: 0, std: 0.12}}
sensors:
  price: {value: exp(log_gas) * stack(load - wind), std: 3}
