# kind: sharp sensors
description: A pedestrian seen by a stereo camera, which fixes direction finely and depth only through the disparity.
time: {start: 0}
states:
  across: {drift: across_speed, noise: 0.05, initial: {mean: -2, std: 0.5}}
  depth: {drift: depth_speed, noise: 0.05, initial: {median: 14, log_std: 0.2}, min: 1}
  across_speed: {drift: 0.3 * (0.5 - across_speed), noise: 0.3, initial: {mean: 0.5, std: 0.4}}
  depth_speed: {drift: 0.3 * (-0.6 - depth_speed), noise: 0.3, initial: {mean: -0.6, std: 0.4}}
sensors:
  column: {value: 700 * across / depth, std: 0.5}
  disparity: {value: 210 / depth, std: 0.4}
integrator: {step: 0.25, scheme: euler}
