# kind: bounds
description: Senders widen their windows until a router's queue fills and drops packets, and then back off.
time: {start: 0}
definitions:
  round_trip: 0.2 + queue / 500
  dropping: 0.01 * (queue / 60)^2
states:
  window: {drift: (1 - dropping * window^2 / 2) / round_trip, noise: 1, initial: {low: 6, high: 16}, min: 1}
  queue: {drift: 6 * window / round_trip + cross_traffic - 500, noise: 12, initial: {low: 0, high: 40}, min: 0, max: 60}
  cross_traffic: {drift: 0.3 * (120 - cross_traffic), noise: 70, initial: {mean: 120, std: 70}, min: 0}
sensors:
  ping: {value: 1000 * round_trip, std: 12}
integrator: {step: 0.125, scheme: euler}
