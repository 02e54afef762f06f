# kind: kinked tables
description: Traffic in three cells before a bottleneck. A loop counts the same flow in light traffic as in a queue.
time: {start: 0}
inputs: {demand: 20}
tables:
  sends: {x: [0, 50], y: [0, 30]}
  receives: {x: [50, 200], y: [30, 0]}
  discharges: {x: [0, 40, 55], y: [0, 24, 19]}
definitions:
  enters: min(demand, receives(upper))
  first_flow: min(sends(upper), receives(middle))
  second_flow: min(sends(middle), receives(lower))
states:
  upper: {next: upper + enters - first_flow, noise: 2.5, initial: {low: 10, high: 100}, min: 0}
  middle: {next: middle + first_flow - second_flow, noise: 2.5, initial: {low: 10, high: 120}, min: 0}
  lower: {next: lower + second_flow - discharges(lower), noise: 2.5, initial: {low: 10, high: 120}, min: 0}
sensors:
  loop: {value: first_flow, std: 1}
