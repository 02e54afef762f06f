"""Small models for fleets, and a way to compare what comes of them."""

from dataclasses import replace

import tacita

WALK = """
parameters: {error: 1, pull: 0.1}
inputs: {push: 0}
states: {x: {drift: push - pull * x, noise: 1, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: error}}
"""
BENT = """
parameters: {error: 0.5}
inputs: {push: 0}
states: {x: {next: sin(x) + push, noise: 1, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: error}}
"""


def fleet_of(text=WALK, **options):
    return tacita.Fleet(tacita.loads(text), **options)


def said(estimate):
    """All but the key."""
    return replace(estimate, key=None).to_json()
