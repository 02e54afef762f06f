description: A herd of ibex grows from 40 released animals. A yearly survey sees some of them, and a hard winter kills many.
time: {unit: year, column: year, start: 0}
parameters:
  fertility: {median: 0.4, log_std: 0.3}      # kids a year for each animal that can breed
  room: 600                                   # a herd of this size has 37% of that
modes:
  winter:
    initial: {mild: 1, hard: 0}
    switch: {mild: {hard: 0.1}, hard: {mild: 0.9}}   # per year
draws:
  kids: {distribution: poisson, mean: "fertility * past(herd, 2) * exp(-herd / room)"}
  deaths: {distribution: binomial, trials: herd, chance: 0.08 * winter.mild + 0.35 * winter.hard}
states:
  herd: {next: herd + kids - deaths, initial: 40}
sensors:
  seen: {distribution: binomial, trials: herd, value: 0.6}
