"""The speed of one update, of a whole table and of a fleet, beside Kalman filters in FilterPy and JAX."""
