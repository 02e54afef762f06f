# kind: curved ridge
description: A bottle test of waste water. Early readings fix only the product of the ultimate demand and its rate.
time: {start: 0, unit: day}
parameters:
  ultimate: {low: 50, high: 600}
  rate: {low: 0.03, high: 0.6}
states:
  consumed: {drift: rate * (ultimate - consumed)}
sensors:
  manometer: {value: consumed, std: 2}
integrator: {step: 0.25}
