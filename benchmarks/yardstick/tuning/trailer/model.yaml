# kind: angles
description: A tractor's and its trailer's courses, with a steering offset learned from a compass on the trailer alone.
time: {start: 0}
parameters:
  steering_offset: {mean: 0, std: 2}
inputs: {steering: 0}
states:
  tractor:
    drift: degrees(2 / 3.5 * tan(radians(steering + steering_offset)))
    noise: 1
    initial: {low: 0, high: 360}
    angle: degrees
  trailer:
    drift: degrees(2 / 7 * sin(radians(tractor - trailer)))
    noise: 0.5
    initial: {mean: tractor, std: 12}
    angle: degrees
sensors:
  compass: {value: trailer, std: 4, angle: degrees}
integrator: {step: 0.5, scheme: euler}
