# kind: nonlinear dynamics
description: Employment and labour's share of income chase each other round Goodwin's cycle. Wages climb steeply as idle hands run out.
time: {start: 0, unit: year}
definitions:
  idle: exp(log_idle)
states:
  log_idle: {drift: 0.006 * (share - 65) / (idle + 0.02) - 0.2 * (log_idle + 2.8), noise: 0.08, initial: {mean: -2.3, std: 0.3}}
  share: {drift: share * (0.003 / (idle + 0.02) - 0.037), noise: 0.5, initial: {mean: 66, std: 2}}
sensors:
  unemployment: {value: 100 * idle, std: 0.7}
  accounts: {value: share, std: 1.5}
integrator: {step: 1, scheme: euler}
