description: A temperature that is barely known, read as a resistance that spans decades.
states:
  kelvin: {noise: 0.3, initial: {low: 230, high: 420}}
sensors:
  ohms: {value: 10000 * exp(3950 * (1 / kelvin - 1 / 298.15)), std: 20 + 30 * exp(3950 * (1 / kelvin - 1 / 298.15))}
integrator: {scheme: euler, step: 1}
