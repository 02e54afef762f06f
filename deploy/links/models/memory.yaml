description: Whether a host's memory is leaking, from Telegraf's `mem` input.
time: {unit: h}
states:
  used: {drift: leak, noise: 1, initial: {mean: 50, std: 30}}
  leak: {noise: 0.1, initial: {mean: 0, std: 2}}
sensors:
  percent: {value: used, std: 1, from: used_percent}
fleet: {key: host, watch: {leak: high}}
influx: {measurement: mem}
