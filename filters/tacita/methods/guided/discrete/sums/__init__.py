"""A sum of Kalman filters in machine code, for a model that is linear and Gaussian once the discrete part is known.

Every component branches at each switch, jump and candidate, and is updated exactly. The one approximation is the
merging that keeps their number down. If no unknown has any width, only equal components merge, and this is the
forward algorithm.
"""
