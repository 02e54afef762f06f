description: A random walk, read at uneven times.
time: {start: 0}
states:
  x: {noise: 1, initial: {mean: 0, std: 1000}}
sensors:
  y: {value: x, std: 1}
