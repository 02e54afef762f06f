description: The gas reaction 2A → B, with only total pressure read (Haseltine and Rawlings, 2005).
time: {start: 0}
states:
  A: {drift: -0.32 * A^2, noise: 0.003, initial: {low: 0, high: 6}, min: 0}
  B: {drift: 0.16 * A^2, noise: 0.003, initial: {low: 0, high: 6}, min: 0}
sensors:
  pressure: {value: A + B, std: 0.1}
integrator: {scheme: euler, step: 0.1}
