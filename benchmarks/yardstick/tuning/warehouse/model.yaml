# kind: hard edges
description: A shelf is restocked by a fixed batch whenever it falls below a reorder point, which is learned from rough counts.
time: {start: 0}
parameters:
  reorder_point: {low: 15, high: 45}
states:
  stock: {next: stock - demand + 50 * (stock < reorder_point), noise: 2, initial: {low: 30, high: 90}}
  demand: {next: 7 + 0.9 * (demand - 7), noise: 0.7, initial: {mean: 7, std: 1.6}}
sensors:
  shelf_scale: {value: stock, std: 6}
