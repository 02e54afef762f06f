"""Estimating a model's fixed parameters from a series of observations."""

from tacita.fitting.approximation import robbins_monro
from tacita.fitting.likelihood import maximum_likelihood
from tacita.fitting.rewriting import rewritten
from tacita.fitting.trials import Fit, Trials

__all__ = ["Fit", "Trials", "maximum_likelihood", "rewritten", "robbins_monro"]
