"""A Gaussian-sum filter in NumPy, which the yardstick compares with the default method. `step` is the algorithm."""
