# kind: kinked tables
description: Ages down a peat core, whose depth serves as time, through an invented calibration curve with reversals.
time: {start: 0}
tables:
  calibration:
    x: [0, 150, 230, 300, 420, 480, 600, 680, 760, 1050, 1120, 1200, 1290, 1400, 1480, 1650, 1740, 1900, 2400, 4000]
    y: [100, 260, 170, 330, 360, 290, 580, 640, 560, 600, 900, 1010, 930, 1250, 1180, 1240, 1600, 1530, 2300, 3900]
states:
  age: {drift: exp(log_rate), noise: 4, initial: {low: 50, high: 800}}
  log_rate: {drift: 0.05 * (2.5 - log_rate), noise: 0.12, initial: {mean: 2.5, std: 0.4}}
sensors:
  carbon_age: {value: calibration(age), distribution: student-t, dof: 6, std: 22}
integrator: {step: 2, scheme: euler}
