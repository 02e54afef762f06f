# kind: nonlinear dynamics
description: The Pacific stores heat and sheds it in El Nino, as a recharge oscillator that cubic damping holds in. Only the surface is read.
time: {start: 0}
states:
  surface:
    drift: 0.2 * surface + 0.5 * stored + 0.08 * surface^2 - 0.1 * surface * surface^2
    noise: 0.2
    initial: {mean: 0, std: 0.8}
    min: -4
    max: 4
  stored: {drift: -0.45 * surface - 0.2 * stored, noise: 0.2, initial: {mean: 0, std: 0.8}}
sensors:
  buoys: {value: surface, std: 0.3}
integrator: {step: 1, scheme: euler}
