"""One stretch of steps with the readings at its end: plan, represent and draw, until every component is straight."""

import numpy as np

from tacita.belief.mixture import Mixture
from tacita.belief.weights import normalised
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.guided import represent
from tacita.methods.guided.draw import draw
from tacita.methods.guided.ledger import Draws, Result, concluded, inherited
from tacita.methods.guided.plan import Fits, Guides, plan
from tacita.methods.guided.stretch import Components, Stretch
from tacita.methods.guided.tuning import Tuning

STATS = {"probes": 0, "rounds": 0, "points": 0}


def step(stretch: Stretch, prior: Mixture, count: int, tuning: Tuning, keys: Keys, first=None) -> Result:
    """With about `count` components, if any has to be narrowed."""
    components, guides = stretch.components(prior), None
    log_weights, lineages, drawn = np.log(prior.weights), prior.record.lineages, 0
    for rounds_left in range(tuning.rounds if count > 1 else 0, -1, -1):
        # The columns of `guides` are the components that were finished before, and then the new ones.
        new, fits = (not drawn and first) or plan(stretch, components, not rounds_left, tuning)
        STATS["probes"] += len(components.rests); STATS["rounds"] += 1
        guides, finished = new.after(guides), len(log_weights) - len(components.rests)
        weights = normalised(log_weights + guides.outlooks).weights
        stretch.unwrap(guides.ends, weights)
        excess, scales = represent.excesses(guides, fits, weights, stretch.share, tuning)
        splits = np.concatenate([np.zeros(finished), excess > 1])
        straight = (weights * splits)[finished:] @ np.minimum(excess, 1e4) < tuning.stop
        if not rounds_left or (not components.roots.size and components.rests.all() if tuning.exact else straight):
            break
        narrowest = tuning.least_width if rounds_left > 1 else 0.0
        if tuning.exact:
            # Nothing may be ruled out, and the last draw takes all that is left.
            weights = (1 - tuning.defence) * weights + tuning.defence * normalised(log_weights).weights
            splits[:] = 1
            if straight or not narrowest:
                scales, narrowest = scales[:0], 0.0
        kept, parents, log_factors = represent.allot(weights, guides.ends, splits, count, tuning, next(keys))
        components, log_ratios = draw(components, fits, parents - finished, guides.size, scales, excess, narrowest, tuning, next(keys))
        log_weights = np.concatenate([log_weights.take(kept), log_weights.take(parents) + log_ratios]) + log_factors
        lineages = np.concatenate([lineages.take(kept), inherited(lineages, parents)])
        guides, drawn = Guides(guides.table.take(kept, axis=1), guides.size), drawn + len(parents)
        if not len(parents):
            break
    log_weights = log_weights + guides.log_masses
    draws = Draws(log_weights, lineages, guides.ends, guides.starts, guides.roots, guides.crosses, guides.doubts)
    return concluded(prior, draws, drawn, tuning)
