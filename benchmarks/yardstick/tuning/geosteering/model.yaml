# kind: kinked tables
description: A drill bit is steered up and down through dipping beds, and matches gamma counts to a nearby well's log.
time: {start: 0}
inputs: {steer: 0}
tables:
  type_log:
    x: [-12, -9, -7.5, -6, -5.4, -3.5, -2.6, -1.5, 0, 1.2, 1.8, 3.4, 4, 5.5, 7, 8.2, 12]
    y: [95, 120, 60, 70, 130, 110, 45, 85, 30, 38, 115, 90, 50, 125, 100, 55, 105]
states:
  offset: {next: offset + steer - dip, noise: 0.08, initial: {mean: 0, std: 3}}
  dip: {next: 0.95 * dip, noise: 0.02, initial: {mean: 0, std: 0.08}}
sensors:
  gamma: {value: type_log(offset), distribution: lognormal, std: 0.08}
