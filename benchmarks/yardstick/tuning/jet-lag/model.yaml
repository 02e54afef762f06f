# kind: angles
description: A body clock is pulled towards local time, which jumps with each flight. Its own daily slip is learned.
time: {start: 0, unit: day}
parameters:
  slip: {mean: -4, std: 4}
  pull: {median: 18, log_std: 0.3}
inputs: {zone: 0}
states:
  body_clock:
    drift: slip + pull * sin(radians(zone - body_clock))
    noise: 5
    initial: {mean: 0, std: 45}
    angle: degrees
sensors:
  melatonin: {value: body_clock, std: 10, angle: degrees}
  actigraph: {value: body_clock + 17 * sin(radians(zone - body_clock)), std: 25, angle: degrees}
integrator: {step: 1, scheme: euler}
