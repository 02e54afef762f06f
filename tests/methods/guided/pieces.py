"""Stretches and beliefs for tests of the default method's pieces."""

import numpy as np

import tacita
from tacita.belief.forms import Gaussian
from tacita.belief.mixture import Mixture
from tacita.methods.guided.ground import Ground
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.tuning import Tuning
from tacita.methods.method import Setup
from tacita.system.compiled import compile_model
from tacita.system.gap import Gap, Readings

TUNING = Tuning()


def stretch_of(text, belief, readings, steps=1, tuning=TUNING):
    model = tacita.loads(text)
    ground = Ground(Setup(model, compile_model(model), model.filter), tuning)
    values = np.array([readings, np.full(len(readings), np.nan), np.zeros(len(readings))])
    gap = Gap.of(steps, 1.0, [0, 0], [1, 0], [steps, 0], False)
    return Stretch(ground, gap, Readings(values, list(range(len(readings)))), belief, 1.0, 7)


def standard(size, mean=0.0):
    return Mixture.of(Gaussian(np.full(size, mean), np.eye(size)))


def scalar(centres, widths, weights):
    """Components of one unknown that were never drawn. Without `widths` they are points."""
    record = standard(1).record._replace(lineages=np.zeros(len(centres), np.int64))
    roots = np.array(widths, float).reshape(1, -1, len(centres))
    return Mixture(np.array([centres], float), roots, np.array(weights, float) / np.sum(weights), record)
