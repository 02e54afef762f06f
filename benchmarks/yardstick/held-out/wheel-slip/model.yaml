# kind: kinked tables
description: A braked tyre on a test drum grips more as it slips, up to a peak, and then less. One force can mean a rolling wheel or a locking one.
time: {start: 0}
inputs: {brake: 0.5}
tables:
  grip: {x: [0, 0.06, 0.12, 0.18, 0.35, 1], y: [0, 0.65, 0.95, 1, 0.8, 0.65]}
definitions:
  force: road * grip(slip)
states:
  slip: {drift: 0.1 * (brake - force), noise: 0.012, initial: {low: 0, high: 0.4}, min: 0, max: 1}
  road: {drift: 0.08 * (0.95 - road), noise: 0.025, initial: {mean: 0.95, std: 0.08}}
sensors:
  load_cell: {value: force, std: 0.04}
integrator: {step: 1, scheme: euler}
