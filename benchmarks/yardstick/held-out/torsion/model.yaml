# kind: angles
description: A molecule twists about one bond and hops between three wells, of which one is deepest. The height of the barriers is learned.
time: {start: 0}
parameters:
  barrier: {median: 0.2, log_std: 0.4}
states:
  dihedral: {drift: barrier * sin(3 * dihedral) + 0.05 * sin(dihedral), noise: 0.38, initial: {low: -3.1416, high: 3.1416}, angle: radians}
sensors:
  probe: {value: dihedral, std: 0.45, angle: radians}
integrator: {step: 1, scheme: euler}
