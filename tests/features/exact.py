"""Bayes' rule over weighted points, and how close a filter must come to it."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import logsumexp

from tacita import Filter


class Exact(NamedTuple):
    mean: float
    std: float
    log_likelihood: float


def posterior(values, log_prior, log_likelihood):
    """`values` are an even grid with the log density `log_prior`, or draws from the prior if that is 0."""
    step = np.ptp(values) / (len(values) - 1) if np.ndim(log_prior) else 1 / len(values)
    log_weights = log_prior + log_likelihood + np.log(step)
    weights = np.exp(log_weights - (total := logsumexp(log_weights)))
    mean = values @ weights
    return Exact(mean, np.sqrt((values - mean) ** 2 @ weights), total)


def assert_matches(estimate, name, exact, slack=0.0):
    """Within four standard errors at the estimate's own ESS, plus `slack` for the reference's error."""
    error = 4 / np.sqrt(estimate.ess) + slack
    assert estimate.mean[name] == pytest.approx(exact.mean, abs=error * exact.std)
    assert estimate.std[name] == pytest.approx(exact.std, rel=error)
    assert estimate.total_log_likelihood == pytest.approx(exact.log_likelihood, abs=error)


def assert_guided(model, run, name, exact, slack=0.0):
    """Right, with most particles effective, where weighting after the fact leaves a handful."""
    guided, weighted = run(Filter(model)), run(Filter(model, method="bootstrap"))
    assert weighted.ess < 16
    assert guided.ess > 128
    assert_matches(guided, name, exact, slack)
