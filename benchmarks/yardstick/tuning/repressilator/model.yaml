# kind: nonlinear dynamics
description: Three genes in a ring each repress the next, and so oscillate. One of their proteins glows.
time: {start: 0}
states:
  lac: {drift: 10 / (1 + phage * phage^2) - lac, noise: 0.12 * lac, initial: {median: 2, log_std: 0.6}, min: 0.01}
  tet: {drift: 10 / (1 + lac * lac^2) - tet, noise: 0.12 * tet, initial: {median: 2, log_std: 0.6}, min: 0.01}
  phage: {drift: 10 / (1 + tet * tet^2) - phage, noise: 0.12 * phage, initial: {median: 2, log_std: 0.6}, min: 0.01}
sensors:
  fluorescence: {value: 20 + 50 * tet, std: 15}
integrator: {step: 0.25, scheme: euler}
