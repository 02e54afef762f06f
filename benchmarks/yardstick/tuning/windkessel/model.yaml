# kind: learned parameters
description: The aorta stores each beat's blood and drains through the body. Its compliance and the body's resistance are learned.
time: {start: 0}
parameters:
  compliance: {median: 1.4, log_std: 0.35}
  resistance: {median: 1.1, log_std: 0.25}
inputs: {ejection: 0}
states:
  pressure: {drift: (ejection - pressure / resistance) / compliance, noise: 4, initial: {mean: 85, std: 12}}
sensors:
  catheter: {value: pressure + 0.04 * ejection, std: 3}
integrator: {step: 0.1, scheme: euler}
