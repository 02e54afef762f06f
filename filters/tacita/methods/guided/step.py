"""One stretch of steps with the readings at its end: plan, represent and draw, until every component is straight.

Each round cuts the bend, which sharpens the guides for the next. So the components close in on every minimum of F
without a search, and only the bend that is left at the end is an approximation.
"""

import numpy as np

from tacita.belief.weights import normalised
from tacita.jit.draws import Keys
from tacita.methods.guided import represent, tails
from tacita.methods.guided.draw import draw
from tacita.methods.guided.ledger import Draws, Result, concluded, inherited
from tacita.methods.guided.plan import Fits, Guides, plan
from tacita.methods.guided.stretch import Stretch


def step(stretch: Stretch, count: int, keys: Keys, planned: tuple[Guides, Fits] | None = None) -> Result:
    """With about `count` components, if any has to be narrowed. The first round may have been `planned` already."""
    prior, tuning = stretch.start, stretch.tuning
    components, log_weights, lineages = stretch.components(prior), np.log(prior.weights), prior.record.lineages
    new, fits = planned or plan(stretch, components, last=False)
    guides, drawn, parental = new, 0, np.array(np.inf)
    for rounds_left in reversed(range(tuning.rounds)):
        # The columns of `guides` are the components that were straight before, and then the new ones.
        weights, finished = normalised(log_weights + guides.outlooks).weights, len(log_weights) - len(components.rests)
        stretch.unwrap(guides.ends, weights)
        excess = represent.excess_of(stretch, guides, fits, weights, parental)
        splits = np.zeros(len(weights))
        splits[finished:] = excess.squares > 1
        straight = float((weights * splits)[finished:] @ np.minimum(excess.squares, 1e4)) < tuning.slight
        if tuning.exact:
            # Nothing is ruled out or left as it is, and the last draw takes all the width that remains.
            weights = (1 - tuning.defence) * weights + tuning.defence * normalised(log_weights).weights
            splits[:] = 1
        elif straight:
            break
        last = straight or not rounds_left
        kept, (parents, places), log_factors = represent.allot(weights, guides.ends, splits, count, tuning, next(keys))
        families, bend = represent.Families(parents - finished, places), None if tuning.exact and last else excess
        if not (drawn or tuning.exact) and (heavy := tails.bent(stretch, fits, excess, weights)):
            components, log_ratios = tails.draw(stretch, components, families, heavy, next(keys))
        else:
            components, log_ratios = draw(stretch, components, fits, families, bend, last, next(keys))
            parental = excess.squares.take(families.parents)
        log_weights = np.concatenate([log_weights.take(kept), log_weights.take(parents) + log_ratios]) + log_factors
        lineages = np.concatenate([lineages.take(kept), inherited(lineages, parents)])
        new, fits = plan(stretch, components, last)
        guides = Guides(np.concatenate([guides.table.take(kept, axis=1), new.table], axis=1), new.size)
        drawn += len(parents)
        if last or not len(parents):
            stretch.unwrap(guides.ends, normalised(log_weights + guides.log_masses).weights)
            break
    moments = guides.ends, guides.starts, guides.roots, guides.crosses, guides.doubts
    return concluded(prior, Draws(log_weights + guides.log_masses, lineages, *moments), drawn, tuning)
