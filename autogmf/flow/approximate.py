"""The flow of Section 6 on the components that are too wide, and then refinement."""

import dataclasses
from contextlib import suppress

import numpy as np

from autogmf.arrays import Ints
from autogmf.budget import Budget, Monitor
from autogmf.engine.fit import OutOfMemory
from autogmf.engine.propagation import propagated_marginals
from autogmf.flow.discrete import DiscreteProblem
from autogmf.flow.options import Options
from autogmf.flow.piece import Part, Piece
from autogmf.graph.adjacency import coupling_strengths
from autogmf.partition.partition import Partition
from autogmf.partition.weighting import border_losses, weigh
from autogmf.refine.mixture import Mixture
from autogmf.refine.stages import CLOSED, Refiner
from autogmf.search.loop import Found, Search, table_ceiling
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
        graph, adjacency, strengths, propagated_marginals(graph, budget.stage(0.03)), budget.memory / trials_at_once, budget.jobs // trials_at_once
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
    return _refined(piece, problem, found, order, Refiner(graph, adjacency, budget, monitor, rng))


def _refined(
    piece: Piece, problem: DiscreteProblem, found: Found, order: Ints, refiner: Refiner
) -> Piece:
    graph, budget, fit, rng = problem.graph, refiner.budget, piece.fit, refiner.rng
    upper = refiner.upper_bound([order], table_ceiling(budget, graph.variable_count), fit.bound)
    piece = dataclasses.replace(piece, upper=upper)
    if upper - fit.bound < CLOSED or budget.deadline.expired():
        return piece

    solver, rivals = problem.solver(piece.partition, rng), [other.fit.state for other in found.others]
    costs = weigh("belief", problem.adjacency, problem.strengths, found.beliefs.doubt(), 0.0, rng)
    promise = border_losses(problem.adjacency, costs, piece.partition.labels)
    mixture = refiner.condition(
        solver, fit, promise, rivals, upper
    )
    if len(mixture.leaves) > 1 or mixture.bound > fit.bound:
        piece = dataclasses.replace(
            piece, method="conditioned", mixture=mixture, marginals=mixture.marginals()
        )
    if upper - mixture.bound < CLOSED or budget.deadline.expired():
        return piece

    blockings, solvers = [piece.partition], [solver]
    for other in found.others:
        if all(other.partition.key != chosen.key for chosen in blockings):
            with suppress(OutOfMemory):
                room = budget.memory / 2 - sum(each.bytes for each in solvers)
                solvers.append(problem.solver(other.partition, rng, room))
                blockings.append(other.partition)
    correction = refiner.sample(solvers, mixture, piece.marginals)
    if correction is None:
        return piece
    warning = (
        f"the sampler's chains disagree on {correction.disagreements:,} variables, so their "
        "marginals rest on the mixture's weights; more time or larger tables would help"
    )
    return dataclasses.replace(
        piece,
        method="sampled",
        marginals=correction.marginals,
        standard_errors=correction.standard_errors,
        blockings=blockings,
        warnings=(warning,) if correction.disagreements else (),
    )
