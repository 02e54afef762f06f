description: >
  Smoke from a fire drifts over a town, on a grid of 24 by 36 cells of 100 m. Eight masts and a drone
  read it. How much the fire gives off is learned.
time: {unit: min, start: 0}

parameters:
  emission: {mean: 1, std: 0.4}
  mixing: 0.12

inputs:
  wind_south: {initial: 0, between: linear}   # in cells a minute; i grows to the south
  wind_east: {initial: 0.6, between: linear}
  drone_i: {initial: 12}
  drone_j: {initial: 18}

states:
  smoke:
    size: [24, 36]
    edges: 0
    drift: >
      mixing * (smoke[i-1, j] + smoke[i+1, j] + smoke[i, j-1] + smoke[i, j+1] - 4 * smoke)
      + max(wind_south, 0) * (smoke[i-1, j] - smoke) + max(-wind_south, 0) * (smoke[i+1, j] - smoke)
      + max(wind_east, 0) * (smoke[i, j-1] - smoke) + max(-wind_east, 0) * (smoke[i, j+1] - smoke)
      + emission * exp(-((i - 9)^2 + (j - 4)^2) / 4)
    noise: 0.08 * smoke                       # gusts move more where there is more
    noise_length: 3
    initial: 0.1
    min: 0

sensors:
  school: {value: "smoke[8, 12]", std: 0.1}
  church: {value: "smoke[13, 14]", std: 0.1}
  market: {value: "smoke[10, 20]", std: 0.1}
  clinic: {value: "smoke[16, 22]", std: 0.1}
  depot: {value: "smoke[4, 22]", std: 0.1}
  bridge: {value: "smoke[12, 29]", std: 0.1}
  farm: {value: "smoke[20, 30]", std: 0.1}
  mill: {value: "smoke[6, 31]", std: 0.1}
  drone: {value: "at(smoke, drone_i, drone_j)", std: 0.1}

outputs:
  park: smoke[15, 27]

events:
  park_unhealthy: {when: "smoke[15, 27] > 1.5", within: 10}

integrator: {step: 1}
