description: A drone on a radar screen full of false echoes. It flies straight, or turns left or right.
time: {unit: s, column: time, start: 0}
parameters:
  turn_rate: 0.15                             # radians/s
modes:
  flying:
    initial: {straight: 0.8, left: 0.1, right: 0.1}
    switch:                                   # per second
      straight: {left: 0.02, right: 0.02}
      left: {straight: 0.08}
      right: {straight: 0.08}
definitions:
  turn: turn_rate * (flying.left - flying.right)
states:
  east: {drift: v_east, initial: {mean: -300, std: 30}}                     # m
  north: {drift: v_north, initial: {mean: -200, std: 30}}
  v_east: {drift: -turn * v_north, noise: 0.3, initial: {mean: 10, std: 3}}   # m/s
  v_north: {drift: turn * v_east, noise: 0.3, initial: {mean: 0, std: 3}}
sensors:
  x: {value: east, std: 6, valid: [-500, 500]}
  y: {value: north, std: 6, valid: [-500, 500]}
groups:
  screen: {sensors: [x, y], clutter: {detection: 0.8, density: 1.5e-5}}      # 15 false echoes a scan
