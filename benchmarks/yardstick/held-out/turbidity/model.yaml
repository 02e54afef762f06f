# kind: heavy tails
description: Floods lift silt from a stream's bed, which runs short and refills between them. Leaves and bubbles give the optical probe stray readings.
time: {start: 0, unit: day}
inputs: {flow: 1}
definitions:
  lifted: 0.025 * flow^2 * bed
states:
  bed: {drift: 4 - lifted, noise: 3, initial: {median: 60, log_std: 0.35}, min: 0}
  suspended: {drift: lifted - 0.5 * suspended, noise: 0.5 + 0.08 * suspended, initial: {median: 4, log_std: 0.4}, min: 0}
sensors:
  probe: {value: suspended, distribution: student-t, dof: 2.5, std: 0.8}
integrator: {step: 1, scheme: euler}
