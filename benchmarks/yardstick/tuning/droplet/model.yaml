# kind: kinked tables
description: A levitated droplet evaporates in a laser beam. Its scattering ripples with its size, so that one brightness fits many radii.
time: {start: 0}
parameters:
  evaporation: {median: 0.2, log_std: 0.5}
tables:
  scattering:
    x: [0.5, 1.2, 1.7, 2.2, 2.7, 3.2, 3.7, 4.2, 4.7, 5.2, 5.7, 6.2, 6.7, 8]
    y: [0.3, 3.2, 1.5, 2.9, 1.6, 2.8, 1.7, 2.75, 1.7, 2.7, 1.75, 2.65, 1.8, 2.4]
states:
  radius: {drift: -evaporation / radius, noise: 0.04, initial: {low: 3.5, high: 7}, min: 0.5}
  beam: {drift: 0.05 * (1 - beam), noise: 0.015, initial: {mean: 1, std: 0.05}}
sensors:
  brightness: {value: beam * scattering(radius), std: 0.07}
integrator: {step: 1, scheme: euler}
