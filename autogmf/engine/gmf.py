"""The GMF algorithm (Xing, Jordan and Russell 2003, Section 4) on one planned partition."""

import math
from dataclasses import dataclass

import numpy as np

from autogmf.arrays import Flags, Floats, Ints, rows_of
from autogmf.deadline import Deadline
from autogmf.engine.mean_fields import TRUE_MODEL, Softening, new_split
from autogmf.engine.plan import Plan
from autogmf.engine.state import State, blank_state, lower_bound
from autogmf.engine.tree import clique_sizes, new_workspace, workspace_bytes, workspace_shape
from autogmf.engine.update import Scratch, Settings, update_clusters
from autogmf.model.factor_graph import FactorGraph
from autogmf.random_stream import new_stream

_NO_SAMPLES = np.empty((0, 0), np.int64)
# Sweeps in which clusters that found no feasible state may try again.
_REPAIR_SWEEPS = 3
# A fit is hopeless if this many more gains like its last would not reach the bound to beat.
_PATIENCE = 6


class OutOfMemory(Exception):
    """A plan needs more memory than it may have."""


@dataclass(frozen=True)
class Convergence:
    """How a GMF fit ended: at a fixed point or not, after how many sweeps, and its last gain."""

    converged: bool
    sweeps: int
    last_gain: float


@dataclass(frozen=True)
class Fit:
    """A q and its bound, which is -inf if no feasible q was reached."""

    state: State
    bound: float
    convergence: Convergence

    @property
    def feasible(self) -> bool:
        return self.bound > -math.inf


class Solver:
    """Runs sweeps over a plan. Serves one thread at a time."""

    def __init__(
        self, graph: FactorGraph, plan: Plan, rng: np.random.Generator, memory: float = math.inf
    ) -> None:
        shape = workspace_shape(plan.tree)
        if workspace_bytes(shape) > memory:
            raise OutOfMemory
        self.graph, self.plan, self.rng = graph, plan, rng
        self.has_zeros = bool(graph.has_zero.any())
        self.scratch = Scratch(
            new_workspace(plan.tree, shape),
            new_split(graph),
            np.empty(len(graph.unary)),
            new_stream(rng),
        )
        # Across a zero, whoever moves first claims the freedom; large clusters use it best.
        sizes = np.diff(plan.tree.cluster_start)
        self.schedule = (
            np.argsort(-sizes, kind="stable") if self.has_zeros else np.arange(len(sizes))
        )

    def all_stale(self) -> Flags:
        return np.ones(self.plan.cluster_count, bool)

    def stale_for(self, variables: Flags | Ints) -> Flags:
        stale = np.zeros(self.plan.cluster_count, bool)
        stale[self.plan.labels[variables]] = True
        return stale

    def sweep(
        self,
        state: State,
        stale: Flags,
        deadline: Deadline,
        softening: Softening = TRUE_MODEL,
        tolerance: float = 0.0,
        samples: Ints = _NO_SAMPLES,
    ) -> None:
        """Update every stale cluster once."""
        settings = Settings(
            softening, tolerance, False, self.has_zeros, True, self.plan.crossing, samples
        )
        self._run(state, settings, stale, deadline)

    def bound(self, state: State) -> float:
        return lower_bound(self.graph, self.plan.crossing, state)

    def ascend(
        self,
        state: State,
        stale: Flags,
        deadline: Deadline,
        tolerance: float = 1e-3,
        max_sweeps: int = 100,
        to_beat: float = -math.inf,
    ) -> Fit:
        """Sweep until no mean field moves by more than `tolerance`, changing `state` in place."""
        bound, gain, sweeps = -math.inf, math.inf, 0
        while sweeps == 0 or (sweeps < max_sweeps and stale.any() and not deadline.expired()):
            self.sweep(state, stale, deadline, tolerance=tolerance)
            sweeps += 1
            previous, bound = bound, self.bound(state)
            if bound == -math.inf:
                if sweeps >= _REPAIR_SWEEPS:
                    break
                continue
            gain = bound - previous
            if bound + _PATIENCE * gain < to_beat:
                break
        converged = bound > -math.inf and not stale.any()
        return Fit(state, bound, Convergence(converged, sweeps, gain if sweeps > 1 else 0.0))

    def resample(self, state: State, deadline: Deadline, marginals: bool) -> bool:
        """One blocked Gibbs sweep of `state.assignment`. False if the deadline cut it short.

        With `marginals`, `state.marginals` receives each cluster's conditional marginals.
        """
        nothing = np.zeros_like(self.plan.crossing)
        stale = self.all_stale()
        self._run(
            state,
            Settings(TRUE_MODEL, 0.0, True, False, marginals, nothing, _NO_SAMPLES),
            stale,
            deadline,
        )
        return not stale.any()

    def factor_marginals(self, state: State, deadline: Deadline) -> tuple[Floats, State]:
        """q's marginal on every factor after one more sweep, and the state it leaves."""
        graph = self.graph
        state = state.copy()
        if not len(state.joints):
            state = state._replace(joints=blank_state(graph, state.marginals, True).joints)
        everything = np.ones_like(self.plan.crossing)
        settings = Settings(TRUE_MODEL, 0.0, False, self.has_zeros, True, everything, _NO_SAMPLES)
        self._run(state, settings, self.all_stale(), deadline)
        factors = rows_of(graph.table_start)
        is_cut_pair = self.plan.crossing & (np.diff(graph.scope_start) == 2)
        entries = np.flatnonzero(is_cut_pair[factors])
        slots = graph.scope_start[factors[entries]]
        first, second = graph.scopes[slots], graph.scopes[slots + 1]
        row, column = np.divmod(
            entries - graph.table_start[factors[entries]], graph.cardinalities[second]
        )
        state.joints[entries] = (
            state.marginals[graph.state_start[first] + row]
            * state.marginals[graph.state_start[second] + column]
        )
        return state.joints, state

    def entries_per_sweep(self) -> int:
        return int(clique_sizes(self.plan.tree).sum())

    def _run(self, state: State, settings: Settings, stale: Flags, deadline: Deadline) -> None:
        update_clusters(
            self.graph, self.plan, state, self.scratch, settings, self.schedule, stale, deadline
        )
