import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tacita
from tacita.base.errors import ObservationError
from tacita.data.parse import ObservationParser, from_fields, to_fields
from tacita.tasks.simulate import simulate, simulate_members
from tests.wider import models
from tests.wider.answers import assert_close, codes, column, every_association, kalman, moments

SCANS = [
    [(0.5, 1.0), (-2.0, 0.0), (30.0, 9.0)],
    [],
    [(1.5, 1.2), (-3.0, -1.0)],
    [(2.0, 1.9)],
    [(2.4, 2.0), (-4.0, -2.0)],
]
RECORDS = [{"time": t, "x": [x for x, _ in scan], "y": [y for _, y in scan]} for t, scan in enumerate(SCANS, 1)]
CORRELATION = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])


@pytest.mark.parametrize("method", ["implicit", "kalman", "ukf"])
def test_correlated_readings_give_the_kalman_filter_whichever_are_missing_or_overridden(method):
    rng, H, names = np.random.default_rng(0), np.array([[1.0, 0, 0], [0, 1, 0], [1, 0, 1]]), np.array(["a", "b", "c"])
    flt, mean, covariance = tacita.Filter(tacita.loads(models.CORRELATED), method=method), np.zeros(3), 4 * np.eye(3)
    for time in range(1, 30):
        read, y, stds, correlation = (
            rng.random(3) < 0.8,
            H @ mean + rng.normal(size=3),
            np.array([1, 2, 0.5]),
            CORRELATION.copy(),
        )
        row = {"time": time, **dict(zip(names[read].tolist(), y[read].tolist(), strict=True))}
        if time % 3 == 0:
            row["corr.c.a" if time % 2 else "corr.a.c"] = correlation[0, 2] = correlation[2, 0] = 0.6
            row["std.b"] = stds[1] = 1.1
        [estimate], covariance, likelihood = flt.run([row]), covariance + np.eye(3), 1.0
        if read.any():
            R = (correlation * np.outer(stds, stds))[np.ix_(read, read)]
            mean, covariance, likelihood = kalman(mean, covariance, H[read], R, y[read])
        assert [*estimate.mean.values(), estimate.log_likelihood] == pytest.approx([*mean, np.log(likelihood)])
        np.testing.assert_allclose(estimate.covariance, covariance, atol=1e-9)


def test_simulated_errors_are_correlated_and_predicted_readings_are_each_sensors_own():
    model = tacita.loads(models.CORRELATED)
    a, b, c, *p = next(simulate_members(model, 1, 1, 5000)[1])[1].T
    np.testing.assert_allclose(np.corrcoef([a - p[0], b - p[1], c - p[2] - p[0]]), CORRELATION, atol=0.06)
    flt = tacita.Filter(model)
    now, ahead = flt.update(0, {"a": 3.0, "b": 4.0}), flt.forecast(1, 1)[0].readings["b"]
    assert [ahead["mean"], ahead["std"] ** 2] == pytest.approx([now.mean["p[1]"], now.std["p[1]"] ** 2 + 1 + 4])


@pytest.mark.parametrize(
    ("settings", "within"), [("{}", 0.05), ("{shortcut: false}", 0.1), ("{method: bootstrap, particles: 40000}", 0.15)]
)
def test_a_target_in_clutter_gives_the_sum_over_every_association(settings, within):
    A, Q, R = np.array([[1, 0], [0.2, 1]]), np.diag([1, 0.25]), np.array([[1, 0.2], [0.2, 0.25]])
    means, stds, total = every_association(np.zeros(2), 4 * np.eye(2), A, Q, R, SCANS, 0.8, 0.01)
    estimates = tacita.Filter(tacita.loads(f"{models.CLUTTER}filter: {settings}")).run(RECORDS)
    assert_close(estimates, "east", means[:, 0], stds[:, 0], within)
    assert_close(estimates, "north", means[:, 1], stds[:, 1], within)
    assert estimates[-1].total_log_likelihood == pytest.approx(total, abs=within)
    assert estimates[1].log_likelihood == pytest.approx(np.log(0.2))


def test_each_candidate_of_a_sharp_bent_sensor_is_found_in_a_wide_prior():
    model = tacita.loads("""
states: {x: {initial: {mean: 0, std: 3}}}
sensors: {y: {value: x + 0.1 * x^3, std: 0.01}}
groups: {echo: {sensors: [y], clutter: {detection: 0.99, density: 0.05}}}
""")
    x, candidates = np.linspace(-15, 15, 200_001), np.array([-9.0, 1.0, 4.0])
    chances = stats.norm.pdf(x, 0, 3) * (
        0.01 + 0.99 / 0.05 * stats.norm.pdf(candidates[:, None], x + 0.1 * x**3, 0.01).sum(0)
    )
    estimate = tacita.Filter(model).update(0, {"y": candidates})
    assert_close([estimate], "x", *moments(chances / chances.sum(), x))
    assert estimate.log_likelihood == pytest.approx(np.log(chances.sum() * (x[1] - x[0])), abs=0.1)


def test_a_row_without_the_sensors_is_no_scan_and_empty_scans_are_no_silence():
    flt = tacita.Filter(tacita.loads(models.CLUTTER.replace("drift: 0.2 * east, ", "")))
    assert flt.update(1).log_likelihood == 0
    assert not codes([flt.update(time, {"x": [], "y": []}) for time in range(2, 40)])


def test_in_a_table_rows_at_one_time_are_one_scan(tmp_path):
    model = tacita.loads(models.CLUTTER)
    expected = [each.mean for each in tacita.Filter(model).run(RECORDS)]
    rows = [(time, *candidate) for time, scan in enumerate(SCANS, 1) for candidate in scan or [("[]", "[]")]]
    frame = pd.DataFrame(rows, columns=["time", "x", "y"])
    frame.to_csv(tmp_path / "rows.csv", index=False)
    pd.DataFrame(RECORDS).to_csv(tmp_path / "lists.csv", index=False)
    (tmp_path / "scans.jsonl").write_text("\n".join(map(json.dumps, RECORDS)))
    for name in ("rows.csv", "lists.csv", "scans.jsonl"):
        assert [each.mean for each in tacita.Filter(model).run(tmp_path / name)] == expected, name
    for table in (frame, pd.DataFrame(RECORDS)):
        assert tacita.Filter(model).run(table)["mean.east"].tolist() == [each["east"] for each in expected]
    assert len(tacita.Filter(model).run(frame[:3].astype(float))) == 1


def test_a_scan_survives_its_stored_form():
    observation = ObservationParser(tacita.loads(models.CLUTTER)).parse(RECORDS[0])[0]
    restored = from_fields(json.loads(json.dumps(to_fields(observation))))
    assert (restored, type(restored.values["x"])) == (observation, type(observation.values["x"]))


def test_simulated_scans_have_the_density_and_the_detections_of_the_model():
    text = models.CLUTTER.replace("std: 1}", "std: 1, valid: [-30, 30]}").replace(
        "std: 0.5}", "std: 0.5, valid: [-10, 10]}"
    )
    model = tacita.loads(text.replace("noise: 1,", "").replace("drift: 0.2 * east, noise: 0.5,", ""))
    counts = [len(observation.values["x"]) for observation, _ in simulate(model, 1, 1000)]
    assert np.mean(counts) == pytest.approx(0.01 * 60 * 20 + 0.8, abs=0.4)
    outside = tacita.Filter(model).update(0, {"x": [31.0], "y": [0.0]})
    assert column([outside], "east", "std")[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "row", "said"),
    [
        (models.CLUTTER, {"x": [1, 2], "y": [1]}, 'y: has a list of length 1, but "x" has a list of length 2'),
        (models.CLUTTER, {"x": [1]}, "y: has no reading"),
        (models.CLUTTER, {"x": [1, None], "y": [1, 2]}, "x: every candidate must be a finite number"),
        (models.CLUTTER, {"x": ["<1"], "y": [1]}, "x: every candidate"),
        (models.CLUTTER, {"x": [1.0] * 10_001, "y": [1]}, "the limit `candidates`"),
        (models.CORRELATED, {"a": 1, "corr.b.a": 1.5}, "corr.a.b: a correlation lies between -1 and 1"),
        (models.CORRELATED, {"a": 1, "b": 1, "c": 1, "corr.b.c": 0.9}, "corr.b.c: .* not positive definite"),
        (models.CORRELATED, {"a": 1, "corr.a.b": 0.1, "corr.b.a": 0.2}, "also given in the other order"),
        (models.CORRELATED, {"a": "<1"}, "a: a censored reading cannot be correlated"),
        (models.COUNTS, {"seen": 1.5}, "seen: a binomial sensor counts"),
    ],
)
def test_a_bad_observation_is_refused_with_its_place_and_cause(text, row, said):
    with pytest.raises(ObservationError, match=said):
        tacita.Filter(tacita.loads(text)).run([{"time": 1, **row}])


def test_a_fleets_arrays_get_the_same_checks():
    with pytest.raises(ObservationError, match=r"row 2: corr\.a\.b: .*between -1 and 1"):
        tacita.Fleet(tacita.loads(models.CORRELATED)).update(["p", "q"], 1, {"a": [1, 2]}, inputs={"corr.b.a": [0, 1]})
    with pytest.raises(ObservationError, match=r"row 1: y: .*has no reading"):
        tacita.Fleet(tacita.loads(models.CLUTTER)).update(["p"], 1, {"x": np.ones(1)})
