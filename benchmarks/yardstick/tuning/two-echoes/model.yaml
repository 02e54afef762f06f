# kind: mirror modes
description: Two drones hover at nearly the same range. A radar reports the nearer echo and the farther, but not whose each is.
time: {start: 0}
states:
  first: {drift: first_speed, noise: 0.2, initial: {mean: 49, std: 3}}
  first_speed: {drift: -0.2 * first_speed - 0.02 * (first - 50), noise: 0.3, initial: {mean: 0, std: 0.5}}
  second: {drift: second_speed, noise: 0.2, initial: {mean: 51, std: 3}}
  second_speed: {drift: -0.2 * second_speed - 0.02 * (second - 50), noise: 0.3, initial: {mean: 0, std: 0.5}}
sensors:
  nearer: {value: "min(first, second)", std: 1}
  farther: {value: "max(first, second)", std: 1}
  beacon: {value: first, std: 2.5}
integrator: {step: 1, scheme: euler}
