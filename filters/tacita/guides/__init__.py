"""The implicit step's linear algebra: find each start's most likely path, and steer samples along it.

`protocol` is what the algorithms see. Small models get compiled kernels, large ones BLAS.
"""
