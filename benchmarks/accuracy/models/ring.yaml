description: Heat spreading round a ring of twelve cells, four of them read.
time: {start: 0}
states:
  u: {size: 12, drift: "u[i-1] - 2.1 * u[i] + u[i+1]", noise: 0.3, initial: {mean: 0, std: 2}}
sensors:
  probe: {size: 4, value: "u[3*i]", std: 0.1}
integrator: {step: 0.1}
