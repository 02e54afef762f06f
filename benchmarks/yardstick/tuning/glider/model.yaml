# kind: nonlinear dynamics
description: A model glider, launched too fast, swoops and climbs in Lanchester's phugoid. Only its height is read.
time: {start: 0}
states:
  airspeed: {drift: -9.81 * sin(climb) - 0.005 * airspeed^2, noise: 0.3, initial: {mean: 16, std: 1.5}, min: 2}
  climb: {drift: 9.81 * (airspeed / 144 - cos(climb) / airspeed), noise: 0.04, initial: {mean: 0, std: 0.2}, angle: radians}
  height: {drift: airspeed * sin(climb), noise: 0.2, initial: {mean: 60, std: 2}}
sensors:
  altimeter: {value: height, std: 1}
integrator: {step: 0.6}
