description: An epidemic with a wandering contact rate, reported as overdispersed weekly counts.
time: {unit: day, start: 0}
parameters:
  people: 100000
  contact: {median: 0.35, log_std: 0.15, noise: 0.03}
definitions: {infections: contact * S * I / people}
states:
  I: {drift: infections - I / 5, initial: {median: 30, log_std: 0.5}, min: 0}
  S: {drift: -infections, initial: people - I, min: 0}
  new: {drift: infections, reset: cases}
sensors:
  cases: {value: 0.4 * new, distribution: negative-binomial, dispersion: 20}
integrator: {scheme: euler, step: 1}
