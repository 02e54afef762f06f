"""The compiled step's constants, each with its reason. They were set on the yardstick's tuning set and the cases.

The *allowance* is the square of `Tuning.bend`, less what earlier updates have spent of it.
"""

# Measuring a bend.
HIGH_ORDERS = 3.0
"""What a parabola misses counts so many times, since it hints at more beyond the last point."""
STEADY = 10.0
"""So many times more for a bend along a steady unknown. Its errors are all alike, so they add up."""
REMEMBERED = 0.03
"""And so much more for each update that the unknown remembers."""
EXPECTED_SURPRISE = 4.0
"""A reading whose square is further out lies where the line was not fitted, and its bend grows to match."""
SKEW_DAMPING = 2.0
"""Edgeworth's correction fades where it would not be small."""

# How much bend is allowed.
READING_BEND = 2.0
"""In allowances. After the correction for skew, what is left of a bend is of a higher order."""
STATE_BEND = 6.0
"""A state may bend so many times less, beside its variance. Each update that it remembers adds 1 to that."""
REPORT_BEND = 0.25
"""In allowances. A bend moves a quantile by about its own size."""
SPENDING, RESERVE, SLOW = 2.0, 0.1, 10.0
"""Carried error takes so many times itself from the allowance, down to this share, if it lasts for so many updates."""
ROOM = 0.25
"""An update is done again if its error takes over this share of the variance that earlier ones have left."""
STRICTER, STRICTEST = 3.0, 9.0
"""Each attempt divides the allowance by so much, up to this."""
MOST_LIFT = 100.0
"""A light node counts for at most so many times its share."""

# Splitting.
RIPPLE, MOST_RIPPLE = 0.25, 0.1
"""How far a lattice's density may ripple, in units of `Tuning.bend` and outright. Only a sharp reading can see it."""
LEAST_WIDTH, MOST_WIDTH = 0.15, 0.6
"""Of a child, over its parent's. A fit is too vague for a greater cut, and a lesser one is not worth its children."""
FAINT = 1e-6
"""A node with a smaller share is dropped."""
REACH = 1e-4
"""A lattice ends about where a child's share falls to this."""
CHILDREN, SPARE = 40, 60
"""Nodes for each held component, and besides, beyond which a stretch is cut between its stages."""

# Merging.
DEPARTURE = 0.45
"""In allowances: the squared cumulants that a merge may leave out, over the root of the group's weight."""
APART, AS_MODE = 10.0, 0.02
"""A light group further than so many of its own stds from the mean may be a mode, and counts for up to this weight."""

# The budget.
EFFORT = 1.6e8
"""Rough operations in an update: a few milliseconds, after which draws are cheaper."""
MOST_NODES, MOST_HELD = 8192, 1024
