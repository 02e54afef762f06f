description: A room whose heater switches at a set point, with the rate of heat loss learned.
time: {start: 0}
parameters:
  loss: {median: 0.1, log_std: 0.3}
states:
  room: {drift: "(2.5 if room < 20 + 2 * sign(sin(t / 3)) else 0) - loss * (room - 5)", noise: 0.1, initial: {mean: 15, std: 2}}
sensors:
  thermometer: {value: room, std: 0.2}
integrator: {scheme: euler, step: 0.125}
