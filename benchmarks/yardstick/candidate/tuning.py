"""Every dial of the method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    tolerance: float = 0.1
    """The error to stay within, as a share of the std. A reading's score may bend this far over a component."""
    state_bend: float = 0.4
    """How far a state may, in tolerances of its posterior std. Where there is little noise, this error adds up."""
    bend_error: float = 0.25
    """The share of the bend's variance that counts as error. Its mean is allowed for, and components err apart."""
    exact: bool = False
    """Narrow every component to a point and never merge, so that the likelihood is unbiased."""
    fewest: int = 256
    most: int = 4096
    """Components in an update that narrows any. The first has the most, since a lost mode does not come back."""
    aim: float = 0.5
    """Of the tolerance. The error left by earlier updates cannot be taken back."""
    rounds: int = 6
    least_width: float = 0.3
    """Of what it was, after one round. The look-ahead of a wide component is too poor to guide a greater cut."""
    defence: float = 0.1
    """The share of draws that ignore the guide. It bounds the weights wherever the guide is wrong."""
    lift: float = 0.3
    cells: int = 32
    """That share of the components is spread almost evenly over so many cells, which keeps light modes alive."""
    noises: int = 6
    """The most that are solved for at once. Earlier steps of a gap are crossed without looking at the readings."""
