# kind: bounds
description: A stimulated muscle recruits between none and all of its fibres, which tire with use and recover at rest, to their full strength at most.
time: {start: 0}
inputs: {stimulation: 1.3}
states:
  recruited: {drift: 0.6 * (stimulation - recruited), noise: 0.1, initial: {low: 0, high: 0.5}, min: 0, max: 1}
  strength: {drift: 0.04 - 0.1 * recruited * strength, noise: 0.03, initial: {low: 0.7, high: 1}, min: 0, max: 1}
sensors:
  force: {value: 200 * recruited * strength, std: 12}
integrator: {step: 1, scheme: euler}
