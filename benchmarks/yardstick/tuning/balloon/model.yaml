# kind: sharp sensors
description: A weather balloon rises through gusts, against quadratic drag, with a barometer far finer than a gust's effect.
time: {start: 0}
states:
  height: {drift: ascent + gust, initial: {mean: 300, std: 15}}
  ascent: {drift: 0.1 * (buoyancy - ascent * abs(ascent) / 25), initial: {mean: 5, std: 0.5}}
  gust: {drift: -gust / 20, noise: 0.35, initial: {mean: 0, std: 1}}
  buoyancy: {noise: 0.01, initial: {median: 1, log_std: 0.2}}
sensors:
  barometer: {value: 1013.25 * exp(-height / 8400), std: 0.04}
integrator: {step: 2.5, scheme: euler}
