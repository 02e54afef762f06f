# kind: kinked tables
description: A household's earnings wander through an invented schedule of taxes and benefits, with shelves and two cliffs. Only its net income is seen often.
time: {start: 0}
tables:
  net: {x: [0, 8, 14, 19, 20.5, 27, 31, 32.5, 42, 70], y: [12, 18, 18.6, 22, 19.5, 24.5, 25, 23, 30, 46]}
states:
  usual: {next: usual + 0.3, noise: 0.8, initial: {low: 8, high: 30}}
  overtime: {next: 0.6 * overtime, noise: 0.9, initial: {mean: 0, std: 1.1}}
sensors:
  account: {value: net(usual + overtime), std: 0.3}
  timesheet: {value: overtime, std: 0.8}
