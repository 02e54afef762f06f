description: An aircraft that finds its place along a route from the height of the ground below.
tables:
  ground: {x: [0, 10, 18, 25, 40, 47, 60, 66, 80, 95, 110, 130, 160], y: [5, 9, 2, 7, 3, 12, 4, 8, 1, 10, 6, 11, 0]}
states:
  distance: {drift: 2, noise: 0.2, initial: {low: 0, high: 80}}
sensors:
  altimeter: {value: ground(distance), std: 0.3}
integrator: {scheme: euler, step: 1}
