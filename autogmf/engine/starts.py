"""Ways to begin a fit: at random, annealed, or warm from an earlier q."""

import math

import numpy as np

from autogmf.arrays import Flags, Floats, Ints, normalize_rows, rows_of
from autogmf.deadline import Deadline
from autogmf.engine.gmf import Fit, Solver
from autogmf.engine.mean_fields import Softening, make_independent
from autogmf.engine.state import State, blank_state
from autogmf.model.factor_graph import FactorGraph

_FINAL_PENALTY = 200.0
# After annealing, less mass than this at a cut zero is a leftover of the finite penalty.
_NEGLIGIBLE = 1e-4


def independent_state(graph: FactorGraph, marginals: Floats) -> State:
    state = blank_state(graph, marginals)
    make_independent(graph, state, np.ones(graph.variable_count, bool))
    return state


def random_state(graph: FactorGraph, rng: np.random.Generator, spread: float = 1.0) -> State:
    """Random marginals; a larger `spread` puts each nearer to one state."""
    weights = np.exp(spread * rng.standard_normal(len(graph.unary)))
    return independent_state(graph, normalize_rows(weights, graph.state_start))


def point_state(graph: FactorGraph, assignment: Ints) -> State:
    """All mass on one assignment. If that is feasible, so is every q that sweeps reach."""
    marginals = np.zeros(len(graph.unary))
    marginals[graph.state_start[:-1] + assignment] = 1.0
    return independent_state(graph, marginals)._replace(assignment=assignment.copy())


def carry_over(solver: Solver, state: State, changed: Flags) -> None:
    """Adapt a q to a partition in which the `changed` variables' clusters are new.

    Changed variables at a cut zero are pinned to `state.assignment`, so a feasible q stays so.
    """
    graph = solver.graph
    if solver.has_zeros:
        pinned = changed & _at_cut_zeros(solver)
        state.marginals[np.repeat(pinned, graph.cardinalities)] = 0.0
        state.marginals[(graph.state_start[:-1] + state.assignment)[pinned]] = 1.0
    make_independent(graph, state, changed)


def fit_annealed(
    solver: Solver,
    state: State,
    deadline: Deadline,
    strength: float = 0.1,
    steps: int = 10,
    to_beat: float = -math.inf,
    max_sweeps: int = 100,
) -> Fit:
    """Raise the crossing factors from `strength` to their own, and cut zeros to constraints."""
    graph, everyone = solver.graph, np.ones(solver.graph.variable_count, bool)
    cut_zeros = graph.has_zero & solver.plan.crossing
    hardening = steps // 2 if cut_zeros.any() else 0
    for step in range(steps + hardening):
        progress = min(1.0, step / steps)
        penalty = _FINAL_PENALTY ** ((step + 1) / (steps + hardening))
        softening = Softening(strength ** (1.0 - progress), penalty)
        solver.sweep(state, solver.all_stale(), deadline, softening)
    state.terms[:] = -np.inf
    if hardening:
        _drop_leftovers(solver, state, cut_zeros)
    fit = solver.ascend(state, solver.all_stale(), deadline, to_beat=to_beat, max_sweeps=max_sweeps)
    if fit.feasible or not hardening:
        return fit
    carry_over(solver, state, everyone)
    return solver.ascend(
        state, solver.all_stale(), deadline, to_beat=to_beat, max_sweeps=max_sweeps
    )


def _at_cut_zeros(solver: Solver) -> Flags:
    graph = solver.graph
    touched = np.zeros(graph.variable_count, bool)
    cut_zeros = graph.has_zero & solver.plan.crossing
    touched[graph.scopes[np.repeat(cut_zeros, np.diff(graph.scope_start))]] = True
    return touched


def _drop_leftovers(solver: Solver, state: State, cut_zeros: Flags) -> None:
    graph = solver.graph
    touched = np.repeat(_at_cut_zeros(solver), graph.cardinalities)
    uniform = 1.0 / np.repeat(graph.cardinalities, graph.cardinalities)
    state.marginals[touched & (state.marginals < _NEGLIGIBLE * uniform)] = 0.0
    if len(state.joints):
        factors = rows_of(graph.table_start)
        smallest = _NEGLIGIBLE / np.diff(graph.table_start)
        state.joints[cut_zeros[factors] & (state.joints < smallest[factors])] = 0.0
