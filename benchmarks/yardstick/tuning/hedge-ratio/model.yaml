# kind: heavy tails
description: Jet fuel is priced off crude by a ratio that wanders, plus a margin that reverts. Some trades are far off.
time: {start: 0}
inputs: {crude: 70}
states:
  log_ratio: {next: log_ratio, noise: 0.006, initial: {mean: 0.1, std: 0.1}}
  margin: {next: 8 + 0.85 * (margin - 8), noise: 0.9, initial: {mean: 8, std: 2}}
sensors:
  broker: {value: exp(log_ratio) * crude + margin, distribution: student-t, dof: 2, std: 0.7}
  auction: {value: exp(log_ratio) * crude + margin, distribution: lognormal, std: 0.04}
