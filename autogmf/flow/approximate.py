"""The flow of Section 6 on the components that are too wide, and then refinement."""

import numpy as np

from autogmf.arrays import Ints
from autogmf.budget import Budget, Monitor
from autogmf.engine.propagation import propagated_marginals
from autogmf.flow.discrete import DiscreteProblem
from autogmf.flow.options import Options
from autogmf.flow.piece import Part, Piece
from autogmf.flow.refinement import refined
from autogmf.graph.adjacency import coupling_strengths
from autogmf.partition.partition import Partition
from autogmf.refine.mixture import Mixture
from autogmf.refine.stages import Refiner
from autogmf.search.loop import Search
from autogmf.search.pacing import Pace
from autogmf.workers.pool import thread_pool

# From this size on, jobs share each sweep instead of running separate trials.
_LARGE_MODEL = 50_000


def solve_approximately(
    part: Part,
    order: Ints,
    given: Partition | None,
    options: Options,
    budget: Budget,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Piece:
    """`order` is the best elimination order known for the part as a whole."""
    graph, adjacency = part.graph, part.adjacency
    trials_at_once = 1 if graph.variable_count >= _LARGE_MODEL else budget.jobs
    strengths = coupling_strengths(graph, adjacency)
    problem = DiscreteProblem(
        graph,
        adjacency,
        strengths,
        propagated_marginals(graph, budget.stage(0.03)),
        budget.memory / trials_at_once,
        budget.jobs // trials_at_once,
    )
    search = Search(
        problem, options.strategy, budget, Pace(budget, options.refine), monitor, rng, given
    )
    with thread_pool(trials_at_once) as pool:
        found = search.run(pool)
    partition, fit = found.best.partition, found.best.fit
    mixture = Mixture.of(fit.state, fit.bound)
    piece = Piece(part, "gmf", partition, fit, mixture, fit.state.marginals, history=found.history)
    if not options.refine:
        return piece
    return refined(piece, problem, found, order, Refiner(graph, adjacency, budget, monitor, rng))
