# kind: counts
description: A town's jobseekers and its open posts meet by a Cobb-Douglas matching function. An agency counts its placements and, at times, the adverts.
time: {start: 0}
definitions:
  matches: 0.4 * sqrt(seekers * posts)
states:
  seekers: {next: seekers + 14 - matches, noise: 3, initial: {median: 70, log_std: 0.3}, min: 1}
  posts: {next: 0.85 * posts + 9 - 0.4 * matches, noise: 3, initial: {median: 20, log_std: 0.4}, min: 1}
sensors:
  placements: {value: 0.8 * matches, distribution: poisson}
  adverts: {value: 0.6 * posts, distribution: poisson}
