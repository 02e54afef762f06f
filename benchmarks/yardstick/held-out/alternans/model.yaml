# kind: nonlinear dynamics
description: A heart cell's beat lasts longer after a longer rest. Paced fast, its beats turn long and short by turns, under a hidden memory. Times in ms.
time: {start: 0}
inputs: {pacing: 400}
definitions:
  rest: max(pacing - duration, 5)
states:
  duration: {next: (1 - memory) * (300 - 220 * exp(-rest / 70)), noise: 4, initial: {mean: 240, std: 20}}
  memory: {next: 0.9 * memory + 0.015 * duration / pacing, noise: 0.008, initial: {mean: 0.08, std: 0.03}}
sensors:
  dye: {value: duration, std: 9}
