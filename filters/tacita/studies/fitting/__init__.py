"""Estimating a model's fixed parameters from a series of observations."""

from tacita.studies.fitting.approximation import robbins_monro
from tacita.studies.fitting.likelihood import maximum_likelihood
from tacita.studies.fitting.rewriting import rewritten
from tacita.studies.fitting.trials import Fit, Trials

__all__ = ["Fit", "Trials", "maximum_likelihood", "rewritten", "robbins_monro"]
