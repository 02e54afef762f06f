# kind: angles
description: A released pigeon turns towards its loft, with a bias to one side. Its tag gives a rough course and, at times, a position.
time: {start: 0, unit: min}
parameters:
  bias: {mean: 0, std: 20}
states:
  east: {drift: sin(radians(course)), noise: 0.08, initial: {mean: 0, std: 0.3}}
  north: {drift: cos(radians(course)), noise: 0.08, initial: {mean: -35, std: 0.3}}
  course:
    drift: 25 * (north * sin(radians(course - bias)) - east * cos(radians(course - bias))) / hypot(east, north)
    noise: 18
    initial: {low: 0, high: 360}
    angle: degrees
sensors:
  compass: {value: course, std: 25, angle: degrees}
  fix_east: {value: east, std: 0.6}
  fix_north: {value: north, std: 0.6}
integrator: {step: 1, scheme: euler}
