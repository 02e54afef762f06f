description: The Kuramoto-Sivashinsky equation with noise, in 128 Fourier modes, read at 64 points.
time: {start: 0}
system: kuramoto-sivashinsky
options: {modes: 128, noise: 4, spectrum: smooth, sensor: linear}
