description: A small river's level from rainfall and two gauges, with the chance of a flood in the next six hours.
time: {unit: h, column: time}
parameters:
  drainage: 14                                # h for the soil to drain
  travel: 4                                   # h for water to reach the gauges
  bias: {mean: 0, std: 0.2}                   # m that the radar reads too high
inputs:
  rain: {between: total}                      # mm since the previous row
definitions:
  evaporation: 0.02 * max(0, sin(2 * pi * (hour_of_day - 7) / 24))
states:
  soil:                                       # mm of water in the catchment
    drift: rain - soil / drainage - evaporation * soil
    noise: 0.06 * soil + 0.25 * rain
    initial: {median: 5, log_std: 0.5}
    min: 0
  runoff:                                     # mm/h
    drift: (soil / drainage - runoff) / travel
    initial: {median: soil / drainage, log_std: 0.2}
    min: 0
outputs:
  level: 1.9 * (runoff + 0.15)^0.6            # m, by the rating curve
sensors:
  gauge: {value: level, std: 0.03, valid: [0, 10]}
  radar: {value: level + bias, std: 0.05}
events:
  flood: {when: level > 3.2, within: 6}
integrator: {step: 0.25}
