# kind: bounds
description: Ice grows on a lake in frost, more slowly as it thickens, and thaws to nothing in mild spells. Its blanket of snow is hidden.
time: {start: 0, unit: day}
inputs: {air: 0, snowfall: 0}
states:
  ice:
    drift: "5 * max(-air, 0) / (ice + 10 + 4 * snow) - 0.4 * max(air, 0)"
    noise: 0.5
    initial: {low: 0, high: 2}
    min: 0
  snow: {drift: "snowfall - 0.05 * snow - 0.3 * max(air, 0)", noise: 0.5, initial: {low: 0, high: 1}, min: 0}
sensors:
  sounder: {value: ice, std: 0.9}
integrator: {step: 1, scheme: euler}
