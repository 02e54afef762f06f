description: One patient's blood level of a drug taken by mouth. The assay reports levels under 2 mg/L only as "<2".
time: {unit: h, column: hour, start: 0}
parameters:
  absorption: {median: 1.2, log_std: 0.4}     # 1/h
  clearance: {median: 3, log_std: 0.35}       # L/h
  volume: {median: 32, log_std: 0.25}         # L
inputs:
  dose: {adds_to: gut}                        # mg
states:
  gut: {drift: -absorption * gut}             # mg
  body:                                       # mg
    drift: absorption * gut - clearance / volume * body
    noise: 0.02 * body
    min: 0
outputs:
  concentration: body / volume                # mg/L
sensors:
  assay: {value: concentration, std: 0.12, distribution: lognormal}
events:
  too_high: {when: concentration > 12, within: 12}
integrator: {step: 0.25}
