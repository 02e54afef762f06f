# kind: kinked tables
description: A tunnel diode behind a resistor snaps between two branches. One current can mean three voltages.
time: {start: 0}
inputs: {bias: 0.8}
tables:
  diode: {x: [-0.2, 0, 0.06, 0.1, 0.22, 0.35, 0.45, 0.52, 0.7], y: [-3, 0, 0.9, 1, 0.35, 0.12, 0.3, 0.9, 3.5]}
states:
  voltage: {drift: 0.08 * (bias + pickup - voltage - diode(voltage)), noise: 0.015, initial: {low: 0, high: 0.55}}
  pickup: {drift: -0.1 * pickup, noise: 0.06, initial: {mean: 0, std: 0.13}}
sensors:
  ammeter: {value: diode(voltage), std: 0.06}
integrator: {step: 0.5, scheme: euler}
