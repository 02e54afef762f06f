description: The Nile's yearly discharge at Aswan, in 10⁸ m³. Its underlying level follows a random walk.
time: {unit: year, column: year}
parameters:
  level_noise: sqrt(1469.1)
  reading_noise: sqrt(15099)
states:
  level: {noise: level_noise, initial: {mean: 1000, std: 500}}
sensors:
  volume: {value: level, std: reading_noise}
