description: A boat's track from GPS, a compass, and the range and bearing of a beacon. The tidal current is learned.
time: {unit: s, column: time}
parameters:
  beacon_east: 300                            # m
  beacon_north: 500
  current_east: {mean: 0, std: 0.4}           # m/s
  current_north: {mean: 0, std: 0.4}
definitions:
  to_east: beacon_east - east
  to_north: beacon_north - north
states:
  east: {drift: speed * sin(radians(heading)) + current_east, initial: {mean: 0, std: 50}}
  north: {drift: speed * cos(radians(heading)) + current_north, initial: {mean: 0, std: 50}}
  heading: {drift: turn, noise: 0.5, initial: {mean: 0, std: 30}, angle: degrees}   # clockwise from north
  turn: {drift: -turn / 30, noise: 0.25, initial: {mean: 0, std: 1}}                # degrees/s
  speed: {noise: 0.02, initial: {mean: 3, std: 0.5}}                                # m/s through the water
sensors:
  gps_east: {value: east, std: 3, distribution: student-t, dof: 4}
  gps_north: {value: north, std: 3, distribution: student-t, dof: 4}
  compass: {value: heading, std: 3, angle: degrees}
  range: {value: "hypot(to_east, to_north)", std: 5}
  bearing: {value: "degrees(atan2(to_east, to_north)) - heading", std: 2, angle: degrees}   # from the bow
integrator: {step: 1}
