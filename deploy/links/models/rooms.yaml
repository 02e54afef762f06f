description: Each room's temperature and its trend, from bare values on topics such as home/hall/temperature.
time: {unit: h}
states:
  air: {drift: trend, noise: 0.1, initial: {mean: 20, std: 5}}
  trend: {drift: -trend, noise: 1, initial: {mean: 0, std: 1}}
sensors:
  temperature: {value: air, std: 0.3, missing: [-127]}
fleet: {key: room}
mqtt:
  subscribe: home/{key}/{name}
  publish: tacita/rooms/{key}
  home_assistant: true
