description: A wide prior centred where the sensor has no slope.
states:
  x: {noise: 0.2, initial: {mean: 0, std: 10}}
sensors:
  y: {value: x^3, std: 5}
integrator: {scheme: euler, step: 1}
