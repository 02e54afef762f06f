"""Models of several kinds, each with simulated readings and its posterior by quadrature."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.posterior.quadrature import Array, Axis, Marginal, grid_filter, kalman, log_normal, marginals


class Case(NamedTuple):
    text: str
    rows: list[dict[str, Any]]
    truth: Callable[[], dict[str, Marginal]]


def _rows(readings: Array) -> list[dict[str, Any]]:
    return [{"time": time, "y": y} for time, y in enumerate(readings.tolist(), 1)]


def _path(rng: np.random.Generator, length: int, x: float, step: Callable[[float], float], noise: float) -> Array:
    return np.array([x := step(x) + noise * rng.normal() for _ in range(length)])


def _even(low: float, high: float, cells: int, prior: Any = None) -> Axis:
    return Axis(np.linspace(low, high, cells + 1), prior)


def _lognormal(median: float, log_std: float, low: float, high: float, cells: int) -> Axis:
    return Axis(np.geomspace(low, high, cells + 1), stats.lognorm(log_std, scale=median))


def level(rng: np.random.Generator, length: int = 60) -> Case:
    """Linear; vague priors, and a long tail towards no noise"""
    y = _path(rng, length, 1000, lambda x: x, 30) + 120 * rng.normal(size=length)
    text = """
time: {start: 0}
parameters: {drift_noise: {median: 1, log_std: 4}, error: {median: 1, log_std: 4}}
states: {x: {noise: drift_noise, initial: {mean: 0, std: 1e4}}}
sensors: {y: {value: x, std: error}}
"""
    axes = {"drift_noise": _lognormal(1, 4, 1e-8, 1e3, 900), "error": _lognormal(1, 4, 1e-3, 1e3, 900)}
    return Case(text, _rows(y), lambda: marginals(axes, lambda q, r: kalman(y, 0, 1e8, 1, q, r)))


def persistence(rng: np.random.Generator, length: int = 50) -> Case:
    """Linear; against a uniform prior's bound, and a normal prior cut off at 0"""
    y = _path(rng, length, 0, lambda x: 0.97 * x, 0.5) + 0.2 * rng.normal(size=length)
    text = """
time: {start: 0}
parameters: {phi: {low: 0, high: 0.9}, error: {mean: 0, std: 1}}
states: {x: {next: phi * x, noise: 0.5, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: error}}
"""
    axes = {"phi": _even(0, 0.9, 300), "error": _even(0, 1.5, 300, stats.norm())}
    return Case(text, _rows(y), lambda: marginals(axes, lambda phi, r: kalman(y, 0, 1, phi, 0.5, r)))


def funnel(rng: np.random.Generator, length: int = 4) -> Case:
    """A prior that uses another parameter"""
    y = 0.5 + rng.normal(size=length)
    text = """
parameters: {spread: {median: 1, log_std: 1}, effect: {mean: 0, std: spread}}
states: {x: {initial: effect}}
sensors: {y: {value: x, std: 1}}
"""
    axes = {"spread": _lognormal(1, 1, 0.01, 200, 300), "effect": _even(-4, 4, 1200)}

    def density(spread: Array, effect: Array) -> Array:
        return log_normal(effect, 0, spread) + sum(log_normal(each, effect, 1) for each in y)

    return Case(text, _rows(y), lambda: marginals(axes, density))


def ridge(rng: np.random.Generator, length: int = 10) -> Case:
    """Only a product is seen: two thin, bent modes of unequal weight"""
    y = 1 + 0.2 * rng.normal(size=length)
    text = """
parameters: {a: {mean: 0.4, std: 1}, b: {mean: 0, std: 1}}
states: {x: {initial: a * b}}
sensors: {y: {value: x, std: 0.2}}
"""
    axes = {"a": _even(-6, 6, 1200, stats.norm(0.4)), "b": _even(-6, 6, 1200, stats.norm())}
    return Case(text, _rows(y), lambda: marginals(axes, lambda a, b: log_normal(y.mean(), a * b, 0.2 / length**0.5)))


def tone(rng: np.random.Generator, length: int = 40) -> Case:
    """A frequency: one narrow peak among many"""
    times = np.arange(1, length + 1)
    y = np.sin(2.1 * times) + 0.7 * rng.normal(size=length)
    text = """
parameters: {omega: {low: 0, high: 3}, height: {median: 1, log_std: 0.5}}
states: {x: {initial: height}}
sensors: {y: {value: x * sin(omega * t), std: 0.7}}
"""
    axes = {"omega": _even(0, 3, 3000), "height": _lognormal(1, 0.5, 0.05, 4, 100)}

    def density(omega: Array, height: Array) -> Array:
        return sum(log_normal(each, height * np.sin(omega * time), 0.7) for time, each in zip(times, y, strict=True))

    return Case(text, _rows(y), lambda: marginals(axes, density))


def line(rng: np.random.Generator, length: int = 20) -> Case:
    """A line and its error, under priors millions of times too wide"""
    times = np.arange(1, length + 1)
    y = 3 + 2 * times + 0.01 * rng.normal(size=length)
    text = """
parameters: {a: {mean: 0, std: 1e5}, b: {low: -1e4, high: 1e4}, error: {median: 1, log_std: 5}}
states: {x: {initial: a}}
sensors: {y: {value: x + b * t, std: error}}
"""
    (b, a), covariance = np.polyfit(times, y, 1, cov=True)
    reach = 9 * np.sqrt(covariance.diagonal())
    axes = {
        "a": _even(a - reach[1], a + reach[1], 150),
        "b": _even(b - reach[0], b + reach[0], 150),
        "error": _lognormal(1, 5, 0.002, 0.05, 80),
    }

    def density(a: Array, b: Array, error: Array) -> Array:
        return sum(log_normal(each, a + b * time, error) for time, each in zip(times, y, strict=True))

    return Case(text, _rows(y), lambda: marginals(axes, density))


def growth(rng: np.random.Generator, length: int = 16) -> Case:
    """An equation without noise, from an uncertain start; correlated"""
    times = np.arange(1, length + 1)

    def size(rate: Any, room: Any, start: Any, time: Any) -> Array:
        return room / (1 + (room / start - 1) * np.exp(-rate * time))

    y = size(0.4, 100, 2, times) * np.exp(0.1 * rng.normal(size=length))
    text = """
time: {start: 0}
parameters: {rate: {median: 0.5, log_std: 1}, room: {low: 20, high: 400}}
states: {x: {drift: rate * x * (1 - x / room), initial: {median: 1, log_std: 1}}}
sensors: {y: {value: x, std: 0.1, distribution: lognormal}}
integrator: {step: 0.5}
"""
    axes = {
        "rate": _lognormal(0.5, 1, 0.3, 0.52, 80),
        "room": _even(60, 180, 120),
        "x": _lognormal(1, 1, 1.2, 3.4, 60),
    }

    def density(*values: Array) -> Array:
        return sum(log_normal(np.log(y[time - 1]), np.log(size(*values, time)), 0.1) for time in times)

    return Case(text, _rows(y), lambda: marginals(axes, density))


def counts(rng: np.random.Generator, length: int = 30) -> Case:
    """Poisson counts of a random walk with no `step`, which no filter can learn as it runs"""
    y = rng.poisson(np.exp(_path(rng, length, 2, lambda x: x, 0.2)))
    text = """
time: {start: 0}
parameters: {noise: {median: 0.3, log_std: 0.7}}
states: {x: {noise: noise, initial: {mean: 2, std: 1}}}
sensors: {y: {value: exp(x), distribution: poisson}}
"""
    x = np.linspace(-4, 7, 800)
    start, densities = np.exp(log_normal(x, 2, 1)), stats.poisson.pmf(y[:, None], np.exp(x))

    def density(noises: Array) -> Array:
        return np.array([grid_filter(x, start, x, noise, densities) for noise in noises])

    return Case(text, _rows(y), lambda: marginals({"noise": _lognormal(0.3, 0.7, 0.015, 2, 80)}, density))


def wells(rng: np.random.Generator, length: int = 40) -> Case:
    """A double well, read with outliers of an unknown scale"""
    y = _path(rng, length, 1, lambda x: 1.5 * np.tanh(x), 0.5) + 0.3 * rng.standard_t(3, length)
    text = """
time: {start: 0}
parameters: {pull: {low: 0, high: 3}, error: {median: 0.3, log_std: 0.7}}
states: {x: {next: pull * tanh(x), noise: 0.5, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: error, distribution: student-t, dof: 3}}
"""
    x, axes = np.linspace(-6, 6, 900), {"pull": _even(0, 3, 75), "error": _lognormal(0.3, 0.7, 0.02, 2, 50)}

    def density(pull: Array, error: Array) -> Array:
        start, densities = np.exp(-(x**2) / 2), stats.t.pdf(y[:, None, None], 3, x, np.unique(error)[:, None])
        return np.concatenate([grid_filter(x, start, each * np.tanh(x), 0.5, densities) for each in np.unique(pull)])

    return Case(text, _rows(y), lambda: marginals(axes, density))


def sharp(rng: np.random.Generator, length: int = 6) -> Case:
    """Three bent sensors that are too sharp for a bootstrap filter"""
    x = np.array([_path(rng, length, 0, lambda x: 0.5 * x, 0.6) for _ in range(3)])
    text = """
time: {start: 0}
parameters: {noise: {median: 1, log_std: 0.5}}
states: {x: {size: 3, next: 0.5 * x, noise: noise}}
sensors: {y: {size: 3, value: sinh(x), std: 0.001}}
"""
    # So sharp that the states are as good as known.
    kicks = (x - 0.5 * np.pad(x, ((0, 0), (1, 0)))[:, :-1]).ravel()
    axes = {"noise": _lognormal(1, 0.5, 0.1, 5, 400)}
    return Case(text, _rows(np.sinh(x.T)), lambda: marginals(axes, lambda q: sum(log_normal(k, 0, q) for k in kicks)))


def regression(rng: np.random.Generator, length: int = 30) -> Case:
    """Ten coefficients of a polynomial, strongly correlated"""
    powers = (np.arange(1, length + 1)[:, None] / length) ** np.arange(10)
    y = powers @ rng.normal(size=10) + 0.05 * rng.normal(size=length)
    text = f"""
parameters: {{{", ".join(f"c{k}: {{mean: 0, std: 1}}" for k in range(10))}}}
states: {{x: {{initial: c0}}}}
sensors: {{y: {{value: x + {" + ".join(f"c{k} * (t / {length})^{k}" for k in range(1, 10))}, std: 0.05}}}}
"""
    covariance = np.linalg.inv(np.eye(10) + powers.T @ powers / 0.05**2)
    normals = map(stats.norm, covariance @ powers.T @ y / 0.05**2, np.sqrt(covariance.diagonal()))
    axes = {f"c{k}": _even(*normal.interval(1 - 1e-9), 400, normal) for k, normal in enumerate(normals)}
    return Case(
        text, _rows(y), lambda: {name: marginals({name: axis}, np.zeros_like)[name] for name, axis in axes.items()}
    )


def volatility(rng: np.random.Generator, length: int = 200) -> Case:
    """Stochastic volatility, with its level, persistence and noise unknown"""
    y = np.exp((_path(rng, length, 0, lambda x: 0.9 * x, 0.4) - 1) / 2) * rng.normal(size=length)
    text = """
time: {start: 0}
parameters: {mu: {mean: 0, std: 1}, phi: {low: 0, high: 0.98}, sigma: {median: 0.3, log_std: 0.5}}
states: {x: {next: phi * x, noise: sigma, initial: {mean: 0, std: sigma / sqrt(1 - phi^2)}}}
sensors: {y: {value: 0, std: exp((mu + x) / 2)}}
"""
    axes = {
        "phi": Axis(0.98 * np.sin(np.linspace(0, np.pi / 2, 41))),
        "sigma": _lognormal(0.3, 0.5, 0.04, 1.6, 28),
        "mu": _even(-3.5, 2, 55, stats.norm()),
    }

    def at(phi: float, sigma: float, mu: Array) -> Array:
        x = np.linspace(-5.5, 5.5, 70) * (std := sigma / np.sqrt(1 - phi**2))
        densities = np.exp(log_normal(y[:, None, None], 0, np.exp((mu[:, None] + x) / 2)))
        return grid_filter(x, np.exp(log_normal(x, 0, std)), phi * x, sigma, densities)

    def density(phi: Array, sigma: Array, mu: Array) -> Array:
        return np.concatenate([at(p, s, np.unique(mu)) for p in np.unique(phi) for s in np.unique(sigma)])

    return Case(text, _rows(y), lambda: marginals(axes, density))


CASES = (level, persistence, funnel, ridge, tone, line, regression, growth, counts, wells, volatility, sharp)
