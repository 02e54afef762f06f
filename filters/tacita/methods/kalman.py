"""The Kalman filter in square-root form, extended by linearising at the mean where the model is nonlinear.

With the predicted covariance M Mᵀ, the sensors' slope H and their variances R, one orthogonal
transformation gives the whole update (Morf and Kailath 1975):

    [ H M  √R ]      [ Y  0 ]
    [  M    0 ]  →   [ K  S ]        mean ← mean + K Y⁻¹ residual;   root ← S

No covariance is ever subtracted from another, so wide priors and sharp sensors keep their digits.
Other distributions enter through their mean and variance.
"""

import math
import operator

import numpy as np

from tacita.belief.forms import Belief, Gaussian
from tacita.belief.moments import triangular
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.innovations import Innovation, beyond_limit, innovation, mills
from tacita.methods.kalman_step import kalman_step
from tacita.methods.method import Method, Outcome, Setup, unsampled
from tacita.system.gap import Gap, Readings
from tacita.system.system import System
from tacita.system.transition import square_root

_VALUES_AT_ONCE, _MOST_BY_HAND = 2**18, 6
_LOG_TWO_PI = math.log(2 * math.pi)


class Kalman(Method[Belief]):
    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._system, self._particles = setup.system, setup.settings.particles
        self.description = "Kalman filter" if setup.system.linear_gaussian else "extended Kalman filter"
        self.stepper = kalman_step(setup.system)

    def work(self, steps: int) -> float:
        size = self._system.size
        return 5e4 + size**3 + steps * size * (self._system.step_work + size * size)

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        mean, root = predicted(self._system, belief.gaussian(), gap)
        if not readings.present:
            return unsampled(self._system, Gaussian(mean, triangular(root)), 0.0, self._particles, ())
        residuals, variances, slopes = self._system.sensor_slopes(gap, readings, mean)
        present = readings.present
        if len(present) < len(residuals):
            residuals, variances, slopes = residuals[present], variances[present], slopes[present]
        posterior, log_likelihood, innovations = conditioned(mean, root, slopes @ root, residuals, variances, readings)
        return unsampled(self._system, posterior, log_likelihood, self._particles, innovations)


def conditioned(
    mean: Array, root: Array, seen: Array, residuals: Array, variances: Array, readings: Readings
) -> tuple[Gaussian, float, list[Innovation]]:
    """The posterior and the log likelihood. `seen` is what each column of `root` does to the readings present."""
    parts = zip(readings.present, residuals.tolist(), np.vecdot(seen, seen).tolist(), variances.tolist(), strict=True)
    innovations = [innovation(*part, None) for part in parts]
    log_likelihood = uncensor(readings, innovations, residuals, variances, seen) if readings.censored else 0.0
    count, columns = seen.shape
    stacked = np.zeros((count + len(mean), columns + count))
    stacked[:count, :columns], stacked[count:, :columns] = seen, root
    stacked[:count].flat[columns :: columns + count + 1] = np.sqrt(variances)
    folded = triangular(stacked)
    Y = folded[:count, :count]
    whitened = _solved(Y, residuals)
    log_det = sum(np.log(abs(Y.diagonal())).tolist())
    log_likelihood -= (float(whitened @ whitened) + count * _LOG_TWO_PI) / 2 + log_det
    posterior = Gaussian(mean + folded[count:, :count] @ whitened, folded[count:, count:].copy())
    return posterior, log_likelihood, innovations


def _solved(lower: Array, right: Array) -> Array:
    """For a few unknowns, the call of LAPACK costs more than the arithmetic does in Python."""
    if len(right) > _MOST_BY_HAND:
        return np.linalg.solve(lower, right).astype(np.float64, copy=False)
    solution: list[float] = []
    for row, value in zip(lower.tolist(), right.tolist(), strict=True):
        solution.append((value - sum(map(operator.mul, row, solution))) / row[len(solution)])
    return np.array(solution)


def predicted(system: System, start: Gaussian, gap: Gap) -> tuple[Array, Array]:
    """The mean and a root, not square, of the covariance at the end of the gap."""
    mean, root, size = start.mean, start.root, system.size
    if gap.from_prior or not system.linear_gaussian:
        mean, slope = system.origin_slope(gap, mean)
        root = slope @ root
    at_once = max(1, _VALUES_AT_ONCE // (size * (size + system.noises)))
    for first in range(0, gap.steps, at_once):
        part = gap if gap.steps <= at_once else gap.part(first, min(at_once, gap.steps - first))
        mean, slopes = system.step_slopes(part, mean, np.zeros((part.steps, system.noises)))
        A, B = composed(slopes)
        root = np.concatenate([A @ (triangular(root) if first else root), B], axis=1)
    return mean, root


def composed(slopes: Array) -> tuple[Array, Array]:
    """[A B] of many steps as those of one, joined pairwise so that the work stays in BLAS."""
    size = slopes.shape[1]
    A, B = slopes[:, :, :size], slopes[:, :, size:]
    if len(slopes) == 1:
        return A[0], B[0]
    Q = B @ B.mT
    while len(A) > 1:
        paired = len(A) // 2 * 2
        later = A[1:paired:2]
        Q = np.concatenate([later @ Q[:paired:2] @ later.mT + Q[1:paired:2], Q[paired:]])
        A = np.concatenate([later @ A[:paired:2], A[paired:]])
    return A[0], square_root(Q[0])


def uncensor(
    readings: Readings, innovations: list[Innovation], residuals: Array, variances: Array, seen: Array
) -> float:
    """Replace each censored reading with the ordinary one that gives the same posterior mean and variance.

    Returns what must be added to the log likelihood to make it that of the censored readings.
    """
    correction = 0.0
    for row, at_limit in enumerate(innovations):
        if side := float(readings.values[2, at_limit.sensor]):
            limit, from_state = side * at_limit.size, float(seen[row] @ seen[row])
            shift, total = mills(max(limit, -8.0)), from_state + variances[row]
            widened = total / (shift * (shift - max(limit, -8.0)))
            residuals[row], variances[row] = side * shift * widened / math.sqrt(total), max(widened - from_state, 0)
            log_tail = -(max(limit, -8.0) ** 2 + _LOG_TWO_PI) / 2 - math.log(shift)
            correction += log_tail + (residuals[row] ** 2 / widened + math.log(widened) + _LOG_TWO_PI) / 2
            innovations[row] = beyond_limit(at_limit, side)
    return correction
