import numpy as np
import pytest

from tacita import Filter
from tacita.model import loads
from tests.forecast.spring import NAMES, feed, spring, twin


@pytest.mark.parametrize(
    ("model", "method"), [(spring(), None), (spring(disguised=True), None), (spring(disguised=True), "bootstrap")]
)
def test_ensemble_has_the_estimates_moments_and_changes_nothing(model, method):
    flt, rows = Filter(model, method=method), twin(6)
    feed(flt, rows)
    estimate = flt.update(rows[-1]["time"] + 1, {"position": 1}, inputs={"kick": 2})
    saved, ensemble = flt.save(), flt.ensemble()
    assert (ensemble.names, ensemble.particles.shape) == (NAMES, (256, 4))
    assert ensemble.weights @ ensemble.particles == pytest.approx(list(estimate.mean.values()))
    assert np.cov(ensemble.particles.T, aweights=ensemble.weights, ddof=0) == pytest.approx(estimate.covariance)
    assert np.array_equal(flt.ensemble().particles, ensemble.particles)
    ensemble.particles[:], ensemble.weights[:] = 0, 0
    assert flt.save() == saved


def test_ensemble_shows_the_prior_with_values_as_they_are_reported():
    model = loads("""
parameters: {speed: {low: 2, high: 4}}
states: {heading: {initial: {mean: 0, std: 20}, angle: degrees}}
outputs: {north: speed * cos(radians(heading))}
sensors: {compass: {value: heading, std: 5, angle: degrees}}
""")
    heading, speed, north = Filter(model).ensemble().particles.T
    assert 0 <= heading.min() < 10 < 350 < heading.max() < 360
    assert 2 < speed.min() < 2.1 < 3.9 < speed.max() < 4
    assert north == pytest.approx(speed * np.cos(np.radians(heading)))
