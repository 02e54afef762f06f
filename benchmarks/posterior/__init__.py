"""`tacita fit --algorithm posterior`: `accuracy` checks it against quadrature, and `speed` against `particles`."""
