# kind: kinked tables
description: A store of wax is heated and drawn on. Its temperature stalls at a change of crystal, and again as it melts.
time: {start: 0, unit: h}
parameters:
  leak: {median: 0.3, log_std: 0.4}
inputs: {heating: 30}
tables:
  warmth: {x: [-100, 30, 55, 90, 240, 300, 600], y: [-30, 35, 36, 54, 55, 82, 215]}
states:
  enthalpy: {drift: heating - draw - leak * (warmth(enthalpy) - 20), noise: 3, initial: {low: 0, high: 220}}
  draw: {drift: 0.1 * (8 - draw), noise: 1.5, initial: {mean: 8, std: 3}}
sensors:
  probe: {value: warmth(enthalpy), std: 0.7}
integrator: {step: 1, scheme: euler}
