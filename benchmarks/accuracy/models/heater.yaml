description: A room and its wall, driven by a held, an interpolated and a metered input.
time: {unit: h, start: 0}
inputs:
  power: 0
  outside: {initial: 5, between: linear}
  sunshine: {between: total}
states:
  wall: {drift: (outside - wall) / 20 + (room - wall) / 8, noise: 0.2, initial: {mean: 14, std: 3}}
  room: {drift: 2 * (wall - room) + 4 * power + sunshine, initial: {mean: 18, std: 3}}
sensors:
  thermometer: {value: room, std: 0.1}
