description: Phytoplankton, zooplankton, nutrients and detritus in daily steps, from Chorin and Tu. Only log P is observed.
time: {unit: day, start: 0}
parameters:
  P0: 0.125
  Z0: 0.00708
  N0: 0.764
  D0: 0.136
  P_noise: 0.01 * P0   # 0.125 in the paper's large-noise case
definitions:
  uptake: (0.14 + 3 * d) * P * N / (0.2 + N)
  grazing: P * Z / (0.1 + P)
states:
  P: {next: P + uptake - 0.1*P - 0.6*grazing, noise: P_noise, initial: P0, min: 0.01 * P0}
  Z: {next: Z + 0.18*grazing - 0.1*Z, noise: 0.01 * Z0, initial: Z0, min: 0.01 * Z0}
  N: {next: N + 0.1*D + 0.24*grazing - uptake + 0.05*Z, noise: 0.01 * N0, initial: N0, min: 0.01 * N0}
  D: {next: D - 0.1*D + 0.1*P + 0.18*grazing + 0.05*Z, noise: 0.01 * D0, initial: D0, min: 0.01 * D0}
  d: {next: 0.9 * d, noise: 0.01, initial: 0}   # the growth rate's anomaly
sensors:
  log_P: {value: log(P), std: 0.3}
