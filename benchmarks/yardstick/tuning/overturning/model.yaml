# kind: nonlinear dynamics
description: Stommel's two ocean boxes, whose exchange follows their difference in density. One weather drives both contrasts.
time: {start: 0}
inputs:
  freshwater: {initial: 0.9, between: linear}
definitions:
  flow: warmth - salt
states:
  warmth:
    drift: 3 - warmth * (1 + abs(flow))
    noise: {weather: 0.15}
    initial: {mean: 1.8, std: 0.3}
  salt:
    drift: freshwater - salt * (0.3 + abs(flow))
    noise: {weather: 0.05, rain: 0.12}
    initial: {mean: 1.2, std: 0.5}
outputs: {flow: flow}
sensors:
  mooring: {value: flow, std: 0.2}
  thermometer: {value: warmth, std: 0.15}
integrator: {step: 0.15, scheme: euler}
