description: A tank that runs dry and overflows in turn.
time: {start: 0}
states:
  level: {drift: 0.4 * sin(t / 3), noise: 0.15, initial: {low: 0, high: 1}, min: 0, max: 1}
sensors:
  gauge: {value: level, std: 0.05}
integrator: {scheme: euler, step: 0.25}
