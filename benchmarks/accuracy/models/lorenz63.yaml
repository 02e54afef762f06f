description: Lorenz's attractor with additive noise and all three states read.
time: {start: 0}
parameters: {sigma: 10, rho: 28, beta: 8/3, shake: sqrt(2), error: sqrt(0.1)}
states:
  x: {drift: sigma * (y - x), noise: shake, initial: -5.91652}
  y: {drift: x * (rho - z) - y, noise: shake, initial: -5.52332}
  z: {drift: x * y - beta * z, noise: shake, initial: 24.5723}
sensors:
  x_obs: {value: x, std: error}
  y_obs: {value: y, std: error}
  z_obs: {value: z, std: error}
integrator: {step: 0.01}
