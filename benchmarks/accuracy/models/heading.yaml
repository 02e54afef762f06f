description: A heading that starts unknown and keeps turning through north.
states:
  heading: {drift: turn, noise: 3, initial: {low: 0, high: 360}, angle: degrees}
  turn: {drift: 0.1 * (20 - turn), noise: 3, initial: {mean: 20, std: 7}}
sensors:
  compass: {value: heading, std: 8, angle: degrees}
integrator: {scheme: euler, step: 1}
