description: Carbon dioxide above Mauna Loa in ppm, split into a trend, its growth per year and a yearly cycle.
time: {unit: year, column: date}
definitions:
  phase: 2 * pi * t
states:
  trend: {drift: growth, noise: 1, initial: {mean: 315, std: 5}}
  growth: {noise: 0.1, initial: {mean: 1, std: 1}}
  # The cycle's four amplitudes are constant and unknown.
  wave: {size: 4, initial: {mean: 0, std: 3}}
outputs:
  cycle: wave[0]*sin(phase) + wave[1]*cos(phase) + wave[2]*sin(2*phase) + wave[3]*cos(2*phase)
sensors:
  co2: {value: trend + cycle, std: 0.3}
