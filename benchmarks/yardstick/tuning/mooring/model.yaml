# kind: sharp sensors
description: A buoy wanders in the tide near its mooring. An acoustic range to the seabed is good to centimetres, and its satellite fix to metres.
time: {start: 0, unit: min}
inputs: {tide: 0}
states:
  east: {drift: 0.1 * (tide - east), noise: 0.8, initial: {mean: 0, std: 2.5}}
  north: {drift: -0.1 * north, noise: 0.8, initial: {mean: 0, std: 2.5}}
sensors:
  slant_range: {value: sqrt((east + 12)^2 + (north + 9)^2 + 100), std: 0.02}
  fix_east: {value: east, std: 2.5}
  fix_north: {value: north, std: 2.5}
integrator: {step: 1, scheme: euler}
