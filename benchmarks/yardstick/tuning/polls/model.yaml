# kind: heavy tails
description: Support for two parties beside the rest, from a weekly panel with a lean of its own and a rarer telephone poll. Some polls go astray.
time: {start: 0, unit: week}
parameters:
  lean: {mean: 0, std: 2}
definitions:
  total: 1 + exp(left) + exp(right)
states:
  left: {next: left, noise: {swing: 0.03, left_news: 0.03}, initial: {mean: 0.3, std: 0.25}}
  right: {next: right, noise: {swing: -0.03, right_news: 0.03}, initial: {mean: 0.3, std: 0.25}}
sensors:
  panel_left: {value: 100 * exp(left) / total + lean, distribution: student-t, dof: 4, std: 1.4}
  panel_right: {value: 100 * exp(right) / total - lean, distribution: student-t, dof: 4, std: 1.4}
  telephone_lead: {value: 100 * (exp(left) - exp(right)) / total, distribution: student-t, dof: 3, std: 2.5}
