description: Lorenz's attractor without noise, as in Sakov, Oliver and Bertino (2012).
time: {start: 0}
states:
  x: {drift: 10 * (y - x), initial: {mean: 1.509, std: sqrt(2)}}
  y: {drift: x * (28 - z) - y, initial: {mean: -1.531, std: sqrt(2)}}
  z: {drift: x * y - 8 / 3 * z, initial: {mean: 25.46, std: sqrt(2)}}
sensors:
  x_obs: {value: x, std: sqrt(2)}
  y_obs: {value: y, std: sqrt(2)}
  z_obs: {value: z, std: sqrt(2)}
integrator: {step: 0.01}
