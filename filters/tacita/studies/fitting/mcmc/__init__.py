"""The posterior of a model's parameters by particle Markov chain Monte Carlo. `sampler` has the outline."""

from tacita.studies.fitting.mcmc.result import Posterior
from tacita.studies.fitting.mcmc.sampler import posterior, sample

__all__ = ["Posterior", "posterior", "sample"]
