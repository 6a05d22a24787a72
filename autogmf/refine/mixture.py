"""A mixture of GMF fits on disjoint parts of the state space."""

from dataclasses import dataclass

import numpy as np

from autogmf.arrays import Floats, Ints
from autogmf.deadline import Deadline
from autogmf.engine.gmf import Solver
from autogmf.engine.state import State


@dataclass(frozen=True)
class Leaf:
    """A fit to the part of the state space that avoids the `excluded` states."""

    excluded: Ints
    state: State
    bound: float


@dataclass(frozen=True)
class Mixture:
    """The parts are disjoint, so the log-sum-exp of their bounds is a bound on ln Z."""

    leaves: list[Leaf]

    @staticmethod
    def of(state: State, bound: float) -> "Mixture":
        return Mixture([Leaf(np.empty(0, np.int64), state, bound)])

    @property
    def bound(self) -> float:
        return float(np.logaddexp.reduce([leaf.bound for leaf in self.leaves]))

    @property
    def weights(self) -> Floats:
        bounds = np.array([leaf.bound for leaf in self.leaves])
        weights = np.exp(bounds - bounds.max())
        return weights / weights.sum()

    def marginals(self) -> Floats:
        total = np.zeros_like(self.leaves[0].state.marginals)
        for weight, leaf in zip(self.weights, self.leaves, strict=True):
            total += weight * leaf.state.marginals
        return total

    def draw(self, solver: Solver, sources: Ints, deadline: Deadline) -> Ints:
        """One assignment from each of the leaves numbered in `sources`."""
        samples = np.empty((len(sources), solver.graph.variable_count), np.int64)
        for source in np.unique(sources):
            leaf, rows = self.leaves[source], np.flatnonzero(sources == source)
            samples[rows] = solver.without(leaf.excluded).draw(leaf.state, len(rows), deadline)
        return samples
