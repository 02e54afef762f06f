# kind: learned noise
description: A bead jiggles in optical tweezers. Its diffusion sets both its kicks and how fast it returns, and the camera's noise is unknown too.
time: {start: 0, unit: ms}
parameters:
  diffusion: {median: 300, log_std: 0.6}
  stiffness: {median: 0.003, log_std: 0.5}
  camera_noise: {median: 12, log_std: 0.5}
definitions:
  kept: exp(-stiffness * diffusion / 4.1)
states:
  position: {next: kept * position, noise: sqrt(4.1 / stiffness * (1 - kept^2)), initial: {mean: 0, std: sqrt(4.1 / stiffness)}}
sensors:
  camera: {value: position, std: camera_noise}
