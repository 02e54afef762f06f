# kind: kinked tables
description: A tethered kite climbs and sinks through a valley's layered night air. Inversions make one temperature fit several heights.
time: {start: 0, unit: min}
parameters:
  probe_offset: {mean: 0, std: 0.4}
inputs: {paying_out: 0}
tables:
  profile: {x: [0, 60, 150, 190, 300, 340, 480, 520, 800], y: [2, 5.5, 3.8, 6.2, 4, 6, 3.6, 5.2, 1]}
states:
  height: {drift: paying_out + updraught, noise: 5, initial: {low: 40, high: 500}, min: 0}
  updraught: {drift: -0.15 * updraught, noise: 2, initial: {mean: 0, std: 4}}
sensors:
  thermometer: {value: profile(height) + probe_offset, std: 0.1}
integrator: {step: 1, scheme: euler}
