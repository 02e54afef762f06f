"""Hamilton's filter, on the series that comes with statsmodels' tests."""

import ast
from pathlib import Path

import numpy as np
from statsmodels.tsa import regime_switching
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression

from benchmarks.wider.problems import HAMILTON, timed


def _growth() -> list[float]:
    """Read as data, since importing that module would need pytest."""
    source = Path(regime_switching.__file__).parent / "tests" / "test_markov_autoregression.py"
    assignments = (node for node in ast.parse(source.read_text()).body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(node.value) for node in assignments if getattr(node.targets[0], "id", "") == "rgnp")


def hamilton() -> dict[str, object]:
    growth, given = _growth(), HAMILTON
    model = MarkovAutoregression(np.array(growth), k_regimes=2, order=4, switching_ar=False)
    means, variance = (given["low"], given["high"]), np.exp(2 * given["log_sigma"])
    values = np.array([1 - given["recover"], given["slump"], *means, variance, *given["lags"]])
    result = model.filter(values, cov_type="none")
    return {
        "growth": growth,
        "recession": result.filtered_marginal_probabilities[:, 0].tolist(),
        "log_likelihood": result.llf,
        "seconds": timed(lambda: model.filter(values, cov_type="none"), 200),
        "likelihood_seconds": timed(lambda: model.loglike(values), 200),
    }
