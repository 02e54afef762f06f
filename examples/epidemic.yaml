description: An SEIR epidemic in a city, seen through weekly counts of reported cases. Its reproduction number wanders.
time: {unit: day, column: day, start: 0}
parameters:
  N: 500000                                   # people
  latent: 3                                   # days
  infectious: 5                               # days
  reporting: 0.3                              # the share of cases that is reported
  R0: {median: 1.8, log_std: 0.25, noise: 0.03}
definitions:
  infections: R0 / infectious * S * I / N
  onsets: E / latent
states:
  I: {drift: onsets - I / infectious, initial: {median: 40, log_std: 0.7}, min: 0}
  E: {drift: infections - onsets, noise: {chance: 0.1 * infections}, initial: 0.8 * I, min: 0}
  S: {drift: -infections, noise: {chance: -0.1 * infections}, initial: N - E - I, min: 0}
  new_cases: {drift: onsets, reset: reported}
outputs:
  R: R0 * S / N                               # the epidemic shrinks while this is under 1
sensors:
  reported: {value: reporting * new_cases, distribution: negative-binomial, dispersion: 30}
integrator: {step: 0.5}
