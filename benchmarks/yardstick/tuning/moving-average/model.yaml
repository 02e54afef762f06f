# kind: mirror modes
description: Orders echo last month's shock. A weak echo of large shocks looks just like a strong echo of small ones.
time: {start: 0}
parameters:
  echo: {median: 1, log_std: 0.6}
  scale: {median: 0.7, log_std: 0.4}
states:
  shock: {next: 0, noise: 1, initial: {mean: 0, std: 1}}
  last_shock: {next: shock, initial: {mean: 0, std: 1}}
sensors:
  orders: {value: scale * (shock + echo * last_shock), std: 0.6}
