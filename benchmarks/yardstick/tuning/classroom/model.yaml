# kind: learned parameters
description: Carbon dioxide in a classroom with a known timetable. Its air change wanders, and the pupils' output is learned.
time: {start: 0, unit: h}
parameters:
  air_change: {low: 0.3, high: 5, noise: 0.25}
  per_person: {mean: 70, std: 12}
inputs: {people: 0}
states:
  co2: {drift: per_person * people - air_change * (co2 - 420), noise: 25, initial: {mean: 500, std: 50}}
sensors:
  monitor: {value: co2, std: 30}
integrator: {step: 0.2}
