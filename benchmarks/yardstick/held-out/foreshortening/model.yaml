# kind: mirror modes
description: A swaying limb looks as short tilted towards a camera as away from it, until the camera moves round. Its true length is learned.
time: {start: 0}
parameters:
  length: {mean: 30, std: 1.5}
inputs: {camera: 0}
states:
  tilt: {next: 0.96 * tilt + sway, noise: 0.02, initial: {mean: 0.1, std: 0.6}}
  sway: {next: 0.7 * sway, noise: 0.06, initial: {mean: 0, std: 0.08}}
sensors:
  image: {value: length * cos(tilt - camera), std: 0.9}
