description: Nearly constant velocity in a plane. Noise reaches the positions only through the velocities.
time: {start: 0}
parameters: {error: 2}
states:
  east: {drift: v_east, initial: {mean: 0, std: 1000}}
  north: {drift: v_north, initial: {mean: 0, std: 1000}}
  v_east: {noise: {gust: 0.4, across: 0.3}, initial: {mean: 0, std: 30}}
  v_north: {noise: {gust: 0.5}, initial: {mean: 0, std: 30}}
sensors:
  gps_east: {value: east, std: error}
  gps_north: {value: north, std: error}
