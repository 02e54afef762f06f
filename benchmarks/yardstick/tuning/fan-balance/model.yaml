# kind: mirror modes
description: A fan is balanced from the size of its shaking alone. Trial weights on one diameter cannot tell which side of it is heavy.
time: {start: 0}
inputs: {trial_along: 0, trial_across: 0}
states:
  along: {next: along, noise: 0.25, initial: {mean: 0, std: 4}}
  across: {next: across, noise: 0.25, initial: {mean: 0.5, std: 4}}
sensors:
  vibration: {value: "hypot(along + trial_along, across + trial_across)", std: 0.25}
