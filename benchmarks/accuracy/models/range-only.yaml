description: A drifting buoy and its distance from a ship that circles. The first posterior is a thin ring.
definitions: {ship_east: 10 * cos(t / 5), ship_north: 10 * sin(t / 5)}
states:
  east: {noise: 0.2, initial: {mean: 0, std: 10}}
  north: {noise: 0.2, initial: {mean: 0, std: 10}}
sensors:
  range: {value: "hypot(east - ship_east, north - ship_north)", std: 0.1}
integrator: {scheme: euler, step: 1}
