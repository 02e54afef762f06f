# kind: heavy tails
description: House prices run on their own momentum and are drawn back to what rents justify. In a thin market one odd sale can throw the index. In percent.
time: {start: 0}
states:
  price: {next: price + momentum, noise: 0.5, initial: {mean: 0, std: 4}}
  momentum: {next: 0.8 * momentum + 0.04 * (justified - price), noise: 0.7, initial: {mean: 0.5, std: 1}}
  justified: {next: justified + 0.4, noise: 0.8, initial: {mean: 0, std: 4}}
sensors:
  index: {value: price, distribution: student-t, dof: 2.2, std: 1.2}
  rents: {value: justified, std: 2.5}
