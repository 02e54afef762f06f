"""The Kalman filter's algebra inside a kernel. Each row of a matrix is a quantity: its slopes in z, then its mean."""

from tacita.jit.matrices import Matrix, summed
from tacita.jit.values import Operand, Value


def product(quantities: Matrix, first: Operand, second: Operand) -> Value:
    """The covariance of two of them."""
    return summed(quantities.code, quantities.columns - 1, lambda a: quantities[first, a] * quantities[second, a])


def condition(quantities: Matrix, row: Value, surprise: Value, noise: Value) -> Value:
    """Update the rows above `row` on a reading of it, with this variance, in Potter's square-root form.

    `surprise` is the reading less the row's mean. Returns its variance.
    """
    code, axes = quantities.code, quantities.columns - 1
    variance = (product(quantities, row, row) + noise).larger(1e-300)
    pull, shrink = surprise / variance, 1.0 / (variance + (variance * noise).sqrt())
    with code.loop(row) as above:
        shared = product(quantities, above, row)
        quantities[above, axes] += shared * pull
        with code.loop(axes) as a:
            quantities[above, a] -= shared * shrink * quantities[row, a]
    return variance


def tilt(quantities: Matrix, row: Value) -> Value:
    """Multiply the density by the exponential of quantity `row`. Returns the log of the mass that it then has."""
    axes = quantities.columns - 1
    with quantities.code.loop(row) as above:
        quantities[above, axes] += product(quantities, above, row)
    return quantities[row, axes] + product(quantities, row, row) * 0.5
