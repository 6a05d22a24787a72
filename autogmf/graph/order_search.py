"""Searching for an elimination order that is good enough for exact inference."""

from contextlib import suppress

import numpy as np

from autogmf.arrays import Ints
from autogmf.deadline import Deadline, OutOfTime
from autogmf.graph.adjacency import Adjacency
from autogmf.graph.cliques import WIDEST_TABLE, find_cliques
from autogmf.graph.min_fill import min_fill_order
from autogmf.graph.ordering import Ordering, keep_cheaper, order_clusters
from autogmf.graph.reordering import anneal_order

# A cluster is given up once its best order costs this many times what is affordable.
_HOPELESS = 2.0**9
# Orders are compared by their entries, with this penalty for passing the limit.
_PAST_THE_LIMIT = 16.0
# Nominal costs, which make the search repeatable: seconds per variable, unit of work and entry.
_GREEDY_SECONDS, _WORK_SECONDS, _ENTRY_SECONDS = 1.5e-5, 5e-9, 6e-9


def search_orders(
    adjacency: Adjacency,
    labels: Ints,
    limit: float,
    affordable: float,
    seconds: float,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Ints:
    """Sweep, min-fill and annealed orders, for about `seconds` or while they repay the effort."""
    horizon, count = min(limit * _HOPELESS, WIDEST_TABLE), len(labels)

    def measured(order: Ints) -> Ordering:
        cliques = find_cliques(adjacency, labels, order, horizon)
        penalties = np.where(cliques.largest() > limit, _PAST_THE_LIMIT, 1.0)
        return Ordering(cliques.order, cliques.cluster_start, cliques.totals() * penalties)

    best = measured(
        order_clusters(adjacency, labels, np.arange(count), horizon, rng, Deadline.after(), 0).order
    )
    spent, attempt = 0.0, 0
    with suppress(OutOfTime):
        while spent < seconds or attempt == 0:
            sizes = np.diff(best.cluster_start)
            too_wide = find_cliques(adjacency, labels, best.order, limit).largest() == np.inf
            hopeful = (best.totals < _HOPELESS * _PAST_THE_LIMIT * affordable) | (attempt == 0)
            saving = 0.4 * _ENTRY_SECONDS * best.totals - spent * sizes / count
            costly = np.flatnonzero(hopeful & (too_wide | (saving > _GREEDY_SECONDS * sizes)))
            if not len(costly):
                break
            members, attempt = best.members(costly), attempt + 1
            if attempt % 8 or not np.isfinite(best.totals).all():
                noise = 0.1 if attempt == 1 else rng.uniform(0.1, 2.0)
                order = min_fill_order(
                    adjacency, labels, members, horizon, rng, deadline, None, noise
                )[0]
                spent += _GREEDY_SECONDS * len(members)
            else:
                effort = min(spent, seconds - spent)
                order = anneal_order(
                    adjacency,
                    labels,
                    best.order,
                    horizon,
                    int(effort / _WORK_SECONDS) + 1,
                    rng,
                    deadline,
                )
                spent += effort
            keep_cheaper(best, measured(order))
    return best.order
