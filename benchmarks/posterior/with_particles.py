"""PMMH from Chopin's `particles`, in its own environment: `with_particles JOB.npz RESULTS.npz`.

It moves in the priors' standard normal variables, as Tacita does. The model is a bare `FeynmanKac` in NumPy, which
is quicker than the library's own `StochVol`.
"""

import math
import sys
import time
from collections import OrderedDict
from statistics import NormalDist
from typing import Any

import numpy as np
import particles
from particles import distributions, mcmc

RNG = np.random.Generator(np.random.SFC64(0))


class Parameters:
    def __init__(self, mu: float, phi: float, sigma: float):
        self.mu, self.phi, self.sigma = mu, 0.98 * NormalDist().cdf(phi), 0.3 * math.exp(0.5 * sigma)


class Volatility(particles.FeynmanKac):
    def __init__(self, ssm: Parameters, data: Any):
        super().__init__(len(data))
        self.given, self.halved_squares = ssm, data**2 / 2

    def M0(self, N: int) -> Any:
        return RNG.normal(0, self.given.sigma / math.sqrt(1 - self.given.phi**2), N)

    def M(self, t: int, xp: Any) -> Any:
        return self.given.phi * xp + RNG.normal(0, self.given.sigma, len(xp))

    def logG(self, t: int, xp: Any, x: Any) -> Any:
        log_variance = x + self.given.mu
        return -0.5 * log_variance - self.halved_squares[t] * np.exp(-log_variance)


def chain(job: Any, length: int) -> Any:
    prior = distributions.StructDist(OrderedDict((name, distributions.Normal()) for name in ("mu", "phi", "sigma")))
    sampler = mcmc.PMMH(
        niter=length,
        ssm_cls=Parameters,
        fk_cls=Volatility,
        prior=prior,
        data=job["readings"],
        Nx=int(job["particles"]),
        theta0=np.array([tuple(job["mean"])], prior.dtype),
        adaptive=False,
        rw_cov=job["covariance"],
    )
    sampler.run()
    return np.array([list(vars(Parameters(*theta)).values()) for theta in sampler.chain.theta.tolist()])


def main(given: str, results: str) -> None:
    job = dict(np.load(given))
    np.random.seed(0)
    chain(job, 3)
    began = time.process_time()
    draws = chain(job, int(job["iterations"]))
    np.savez(results, draws=draws, seconds=time.process_time() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])
