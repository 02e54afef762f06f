"""The default method's ordinary step, wholly in machine code. It narrows components on lattices instead of by draws.

`host` is its side in Python. `step` takes one observation: `refine` has `fit` and `split` work until the components
are straight enough, `merge` joins them again, `account` keeps the error, and `report` makes the summary.
"""
