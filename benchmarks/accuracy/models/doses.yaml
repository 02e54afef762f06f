description: Repeated oral doses, with clearance and volume learned. Nothing has noise.
time: {unit: h, start: 0}
parameters:
  clearance: {median: 4, log_std: 0.5}
  volume: {median: 40, log_std: 0.4}
inputs:
  dose: {adds_to: gut}
states:
  gut: {drift: -gut}
  body: {drift: gut - clearance / volume * body}
sensors:
  plasma: {value: body / volume, std: 0.15, distribution: lognormal}
integrator: {step: 0.5}
