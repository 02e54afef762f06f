import numpy as np
import pytest

from tacita import Filter, loads
from tacita.base.errors import ModelError
from tacita.base.examples_folder import examples_folder
from tacita.data.parse import to_fields
from tacita.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from tacita.tasks.simulate import simulate
from tests.service.helpers import posterior, serving, unbroken

DT = KuramotoSivashinsky.dt
EXAMPLE = (examples_folder() / "kuramoto-sivashinsky.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize("modes", [2, 7, 40])
def test_a_step_is_the_equation_summed_on_a_fine_grid(modes):
    U, omega = np.random.default_rng(0).normal(size=(modes, 35)), np.arange(1, modes + 1)[:, None] / 8
    phases = omega * np.linspace(0, 16 * np.pi, 1_000, endpoint=False)
    u, u_x = -2 * np.sin(phases).T @ U, -2 * np.cos(phases).T @ (omega * U)
    advection, B = np.sin(phases) @ (u * u_x) / 1_000, omega**2 - 0.251 * omega**4
    expected = np.exp(B * DT) * U + np.expm1(B * DT) / B * advection
    np.testing.assert_allclose(KuramotoSivashinsky(modes).step(U, 0), expected, atol=1e-12)


@pytest.mark.parametrize("function", ["step", "sense"])
def test_the_jacobians_are_central_differences(function):
    system, U = KuramotoSivashinsky(11, sensor="cubic"), np.random.default_rng(0).normal(size=(11, 1))
    above, below = (getattr(system, function)(U + nudge * np.eye(11), 0) for nudge in (1e-6, -1e-6))
    jacobian = getattr(system, f"{function}_jacobian")(U[:, 0], 0)
    np.testing.assert_allclose(jacobian, (above - below) / 2e-6, rtol=1e-6, atol=1e-7)


def test_the_default_agrees_with_the_extended_kalman_filter_which_is_nearly_exact_here():
    model = loads(EXAMPLE)
    observations = [observation for observation, _ in simulate(model, DT, 25)]
    ours, exact = (list(map(Filter(model, method=name).assimilate, observations)) for name in ("implicit", "kalman"))
    apart = [(ours[-1].mean[name] - exact[-1].mean[name]) / std for name, std in exact[-1].std.items()]
    assert np.sqrt(np.mean(np.square(apart))) < 0.3
    assert ours[-1].covariance.trace() == pytest.approx(exact[-1].covariance.trace(), rel=0.1)
    assert min(estimate.ess for estimate in ours) > 250


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("{modes: 4096}", "the limit `states`"),
        ("{modes: 1}", "greater than or equal to 2"),
        ("{spectrum: pink}", "'smooth' or 'white'"),
        ("{noise: .nan}", "noise"),
    ],
)
def test_options_are_checked_and_bounded(options, message):
    with pytest.raises(ModelError, match=message):
        loads(f"system: kuramoto-sivashinsky\noptions: {options}")


def test_the_service_gives_the_librarys_estimate(tmp_path):
    text = EXAMPLE.replace("modes: 128", "modes: 32")
    observations = [to_fields(observation) for observation, _ in simulate(loads(text), DT, 3)]
    with serving(tmp_path / "tacita.db") as api:
        api.register("flame", text)
        estimate = api.observe("flame", observations)["estimate"]
    assert posterior(estimate) == posterior(unbroken(text, "flame", observations)[-1])
