"""A model whose posterior can be worked out by hand: dx = dW from x(0) ~ N(0, 1), read with a std of 1."""

WALK = """\
description: A random walk.
time: {start: 0}
states:
  x: {noise: 1, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 1}
"""
CALENDAR_WALK = WALK.replace("{start: 0}", "{unit: h}")


def steps(first, last):
    return [{"time": time, "y": time % 3} for time in range(first, last + 1)]
