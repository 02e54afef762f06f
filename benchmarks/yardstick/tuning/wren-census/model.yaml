# kind: learned noise
description: A yearly census of wrens, under Gompertz's density dependence. Harsh winters and careless counting explain the same scatter.
time: {start: 0, unit: year}
parameters:
  weather: {median: 0.15, log_std: 0.9}
  miscount: {median: 0.15, log_std: 0.9}
  persistence: {low: -0.3, high: 0.98}
  usual: {mean: 4, std: 0.5}
states:
  log_wrens: {next: usual + persistence * (log_wrens - usual), noise: weather, initial: {mean: usual, std: 0.4}}
sensors:
  census: {value: exp(log_wrens), distribution: lognormal, std: miscount}
