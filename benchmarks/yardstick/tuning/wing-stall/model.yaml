# kind: kinked tables
description: A wing is pitched through its stall in a gusty tunnel, on a mount with an unknown offset. One lift can mean three angles.
time: {start: 0}
parameters:
  offset: {mean: 0, std: 2.5}
inputs: {commanded: 8}
tables:
  lift: {x: [-10, 0, 10, 14, 16, 19, 26, 40], y: [-0.8, 0.25, 1.3, 1.52, 1.45, 0.95, 0.9, 1.15]}
states:
  incidence: {drift: 0.5 * (commanded + offset - incidence), noise: 0.9, initial: {mean: 10, std: 5}}
  tunnel_speed: {drift: 0.1 * (30 - tunnel_speed), noise: 0.35, initial: {mean: 30, std: 0.8}}
sensors:
  balance: {value: 0.12 * tunnel_speed^2 * lift(incidence), std: 5}
integrator: {step: 1, scheme: euler}
