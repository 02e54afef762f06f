# kind: learned parameters
description: An economy saves an unknown share of its output. Capital is hidden, and productivity wanders.
time: {start: 0, unit: year}
parameters:
  saving: {low: 0.1, high: 0.35}
  capital_share: {mean: 0.33, std: 0.04}
definitions:
  production: exp(productivity + capital_share * log(capital))
states:
  capital: {next: 0.92 * capital + saving * production, initial: {median: 2, log_std: 0.3}}
  productivity: {next: 0.9 * productivity, noise: 0.025, initial: {mean: 0, std: 0.05}}
sensors:
  output: {value: production, distribution: lognormal, std: 0.02}
  investment: {value: saving * production, distribution: lognormal, std: 0.12}
