description: Lorenz's 1963 convection model, driven by noise. Each variable has a sensor of variance 0.1.
time: {start: 0}
parameters:
  sigma: 10
  rho: 28
  beta: 8/3
  forcing_noise: sqrt(2)
  reading_noise: sqrt(0.1)
states:
  x: {drift: sigma * (y - x), noise: forcing_noise, initial: -5.91652}
  y: {drift: rho * x - y - x * z, noise: forcing_noise, initial: -5.52332}
  z: {drift: x * y - beta * z, noise: forcing_noise, initial: 24.5723}
sensors:
  x_obs: {value: x, std: reading_noise}
  y_obs: {value: y, std: reading_noise}
  z_obs: {value: z, std: reading_noise}
integrator: {step: 0.01}
