"""cuthbert, with the whole series compiled as one scan in JAX's default single precision."""

from collections.abc import Callable, Iterator
from typing import Any

import cuthbert
import jax
import jax.numpy as jnp
import numpy as np
from cuthbert.ensemble_kalman import ensemble_kalman_filter
from cuthbert.gaussian import kalman, moments
from cuthbert.smc import particle_filter
from cuthbertlib.resampling import adaptive

from benchmarks.peers.entrants import Filtering, Method, bootstrap_sizes
from benchmarks.peers.systems import SYSTEMS, System, Tracker


def filtering(built: Any, mean: Callable[[Any], Any] = lambda states: states.mean) -> Filtering:
    @jax.jit
    def run(readings: Any, seed: Any) -> Any:
        first, rest = jax.random.split(jax.random.key(seed))
        inputs = jnp.arange(1, len(readings) + 1), readings
        return mean(cuthbert.filter(built, inputs, built.init_prepare(key=first), key=rest))[1:]

    return lambda readings, seed: np.asarray(run(readings, seed))


def draw_start(system: System) -> Callable[[Any], Any]:
    return lambda key: jnp.array(system.start) + system.start_std * jax.random.normal(key, (len(system.start),))


def move(system: System, x: Any, number: Any, key: Any) -> Any:
    # One flat draw, split by component, runs over twice as fast under XLA as a draw shaped (steps, components).
    noise = jnp.split(jax.random.normal(key, (system.steps * len(x),)), len(x))
    return jnp.stack(jax.lax.scan(lambda x, w: (system.step(x, w, number), None), tuple(x), noise)[0])


def systematic(key: Any, log_weights: Any, particles: Any, n: int) -> Any:
    """cuthbert's own calls back into Python on a CPU, which costs more than a small ensemble's whole update."""
    edges = jnp.ceil(jnp.cumsum(jax.nn.softmax(log_weights)) * n - jax.random.uniform(key)).astype(int)
    parents = jnp.cumsum(jnp.zeros(n, int).at[edges[:-1]].add(1, mode="drop"))
    return parents, jnp.zeros(n), particles[parents]


def bootstrap(system: System, count: int) -> Filtering:
    built = particle_filter.build_filter(
        draw_start(system),
        lambda key, x, inputs: move(system, x, inputs[0], key),
        lambda parent, x, inputs: system.log_likelihood(x, inputs[1]),
        count,
        adaptive.ess_decorator(systematic, 0.5),
    )
    return filtering(
        built, lambda states: jnp.einsum("tj,tjn->tn", jax.nn.softmax(states.log_weights), states.particles)
    )


def ensemble_kalman(system: System, count: int) -> Filtering:
    built = ensemble_kalman_filter.build_filter(
        draw_start(system),
        lambda inputs: lambda x, key: move(system, x, inputs[0], key),
        lambda inputs: (system.sensor, system.sensor_std * jnp.eye(len(inputs[1])), inputs[1]),
        count,
    )
    return filtering(built)


def extended_kalman(system: System) -> Filtering:
    n = len(system.start)

    def dynamics(state: Any, inputs: Any) -> Any:
        """cuthbert takes one transition for each observation, so the gap's steps are linearised and joined here."""

        def step(x: Any, w: Any) -> Any:
            return jnp.stack(system.step(x, w, inputs[0]))

        def join(so_far: Any, _: None) -> Any:
            x, F, Q = so_far
            A, B = jax.jacfwd(step, (0, 1))(x, jnp.zeros(n))
            return (step(x, jnp.zeros(n)), A @ F, A @ Q @ A.T + B @ B.T), None

        (end, F, Q), _ = jax.lax.scan(join, (state.mean, jnp.eye(n), jnp.zeros((n, n))), length=system.steps)
        return lambda x: (end + F @ (x - state.mean), jnp.linalg.cholesky(Q)), state.mean

    def sensors(state: Any, inputs: Any) -> Any:
        return lambda x: (system.sensor(x), system.sensor_std * jnp.eye(len(inputs[1]))), state.mean, inputs[1]

    return filtering(moments.build_filter(jnp.array(system.start), system.start_std * jnp.eye(n), dynamics, sensors))


def exact() -> Filtering:
    jax.config.update("jax_enable_x64", True)  # Single precision cannot hold this prior.
    F, H = jnp.array(Tracker.F), jnp.array(Tracker.H)
    P, Q, R = (jnp.array(np.linalg.cholesky(covariance)) for covariance in (Tracker.P, Tracker.Q, Tracker.R))
    built = kalman.build_filter(
        jnp.zeros(4), P, lambda _: (F, jnp.zeros(4), Q), lambda inputs: (H, jnp.zeros(2), R, inputs[1])
    )
    return filtering(built)


def methods(problem: str) -> Iterator[Method]:
    if problem == "tracker":
        yield Method("Kalman", lambda _: exact(), gaussian=True)
    if problem in SYSTEMS:
        system = SYSTEMS[problem](jnp)
        yield Method("bootstrap", lambda count: bootstrap(system, count), bootstrap_sizes(problem))
        if system.sensor:
            yield Method("extended Kalman", lambda _: extended_kalman(system), gaussian=True)
            yield Method("ensemble Kalman", lambda count: ensemble_kalman(system, count), (32, 64, 128, 256), True)
