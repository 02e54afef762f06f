description: Bearings-only tracking from a weaving observer.
time: {start: 0}
states:
  east: {drift: v_east, initial: {mean: 0, std: 5}}
  north: {drift: v_north, initial: {mean: 30, std: 8}}
  v_east: {noise: 0.05, initial: {mean: 0, std: 0.3}}
  v_north: {noise: 0.05, initial: {mean: 0, std: 0.3}}
sensors:
  bearing: {value: "degrees(atan2(east - 10 * sin(t / 4), north))", std: 2, angle: degrees}
