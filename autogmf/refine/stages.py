"""Refinement of the search's answer: each stage, and its share of the budget."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from autogmf.arrays import Floats, Ints
from autogmf.budget import Budget, Monitor
from autogmf.deadline import Deadline, OutOfTime
from autogmf.engine.fit import Fit, OutOfMemory, Stopping
from autogmf.engine.gmf import Solver
from autogmf.engine.starts import (
    COLD,
    SUDDEN,
    TEPID,
    fit_annealed,
    independent_state,
    random_state,
    rotated,
)
from autogmf.engine.state import State
from autogmf.engine.tree import clique_sizes
from autogmf.graph.adjacency import Adjacency
from autogmf.graph.breadth_first import sweep_order
from autogmf.graph.cliques import ENTRY_SECONDS, VARIABLE_SECONDS
from autogmf.graph.min_fill import min_fill_order
from autogmf.model.factor_graph import FactorGraph
from autogmf.partition.partition import Limits, Partition
from autogmf.partition.weighting import Costs
from autogmf.refine.blockings import agglomerations, rotating_cutsets
from autogmf.refine.conditioning import Conditioning
from autogmf.refine.correction import Correction, correct
from autogmf.refine.gibbs import Chains
from autogmf.refine.mini_buckets import plan_mini_buckets
from autogmf.refine.mixture import Mixture
from autogmf.refine.modes import Mode, ModeFinder
from autogmf.refine.upper_bound import MiniBuckets, crude_upper_bound

# An interval this narrow is closed: nothing is left to refine.
CLOSED = 1e-6
# Shares of the time that is left when each stage starts.
_UPPER_SHARE, _CONDITIONING_SHARE, _MODE_SHARE, _BLOCKING_SHARE, _BURN_IN = (
    0.12,
    0.45,
    0.3,
    0.1,
    0.15,
)
# Weighted mini-buckets work in logs, which is this much slower.
_WEIGHTED_SLOWNESS, _BYTES_PER_SLOT = 2, 100
_TIGHTENINGS, _MOST_RESTARTS, _SPLITS_PER_TRIAL = 12, 40, 4
_MOST_ROTATIONS, _BRIEFLY = 4, Stopping(max_sweeps=3)
_CHAINS, _BLOCKINGS, _FEWEST_ROUNDS, _WANTED_ROUNDS = 16, 8, 10, 50


@dataclass(frozen=True)
class Refiner:
    graph: FactorGraph
    adjacency: Adjacency
    budget: Budget
    monitor: Monitor
    rng: np.random.Generator

    def upper_bound(self, order: Ints, limit: float, lower: float) -> float:
        """Try a few orders briefly, then tighten the best until the time or the interval ends."""
        timed, crude = self.budget.timed, crude_upper_bound(self.graph)
        needed = 5 * _WEIGHTED_SLOWNESS * VARIABLE_SECONDS * len(order)
        share = needed / (self.budget.deadline.remaining() + 1e-9)
        deadline = self.budget.stage(min(max(_UPPER_SHARE, share), 0.9))
        seconds, best = deadline.remaining() if timed else 1.0, None
        with suppress(OutOfTime):
            for candidate in self._orders(order, limit, deadline):
                buckets = self._mini_buckets(candidate, limit, seconds / (2 * _TIGHTENINGS))
                for _ in range(2):
                    buckets.tighten(deadline)
                best = buckets if best is None or buckets.bound < best.bound else best
                del buckets
                if timed and deadline.remaining() < 0.6 * seconds:
                    break
        for _ in range(10 * _TIGHTENINGS if timed else _TIGHTENINGS):
            if not best or best.converged or best.bound - lower < CLOSED or deadline.expired():
                break
            self.monitor.report("upper bound", upper=min(crude, best.bound))
            best.tighten(deadline)
        upper = min(crude, best.bound) if best else crude
        self.monitor.report("upper bound", upper=upper)
        return upper

    def condition(
        self, solver: Solver, fit: Fit, promise: Floats, rivals: list[State], upper: float
    ) -> Mixture:
        """Split until the time or memory is used, the interval closes, or the gains dry up."""
        share = _CONDITIONING_SHARE if self.can_sample(1 - _CONDITIONING_SHARE) else 0.95
        budget, deadline = self.budget, self.budget.stage(share)
        self.monitor.report("conditioning")
        modes = self._find_modes(
            solver, fit, rivals, deadline.share(_MODE_SHARE) if budget.timed else deadline
        )
        conditioning = Conditioning(solver, fit, promise, modes, self.rng)
        leaf_bytes = sum(array.nbytes for array in fit.state) + 2000
        most_leaves = (budget.memory - solver.bytes) / (3 * leaf_bytes) - 2
        checkpoint, earlier, splits = 64, -math.inf, 0
        while budget.trials is None or splits < _SPLITS_PER_TRIAL * budget.trials:
            if deadline.expired() or upper - conditioning.bound < CLOSED:
                break
            if conditioning.leaf_count >= most_leaves or not conditioning.split(deadline):
                break
            splits += 1
            if splits % (1 + splits // 16) == 0:
                self.monitor.report("conditioning", conditioning.bound)
            if splits == checkpoint:
                if conditioning.bound - earlier < 10 * CLOSED:
                    break
                checkpoint, earlier = 2 * checkpoint, conditioning.bound
        mixture = conditioning.mixture()
        self.monitor.report("conditioning", mixture.bound)
        return mixture

    def blockings(
        self, searched: list[Partition], costs: Costs, limit: float
    ) -> Iterator[Partition]:
        """Partitions quick enough for many sweeps: the search's, and complementary ones."""
        count, deadline = self.graph.variable_count, self.budget.stage(_BLOCKING_SHARE)
        seconds = (
            self.budget.deadline.remaining() / (_CHAINS * _WANTED_ROUNDS)
            if self.budget.timed
            else math.inf
        )
        limits = Limits(
            min(limit, max(16.0, 5 * (seconds / count - VARIABLE_SECONDS) / ENTRY_SECONDS))
        )
        quick = [partition for partition in searched if partition.sweep_seconds < 2 * seconds]
        strong = chain(quick, agglomerations(self.adjacency, costs, limits, self.rng, deadline))
        cutsets = rotating_cutsets(self.adjacency, limits, self.rng, deadline)
        with suppress(OutOfTime):
            for _ in range(_BLOCKINGS):
                yield next(strong)
                yield next(cutsets)
        yield from quick[:_BLOCKINGS]

    def can_sample(self, share: float = 1.0) -> bool:
        """Whether the chains have memory and, in this share of the time, a few sweeps each."""
        sweeps = _CHAINS * _FEWEST_ROUNDS * VARIABLE_SECONDS * self.graph.variable_count
        has_time = sweeps < share * self.budget.deadline.remaining() or not self.budget.timed
        return has_time and 10 * _CHAINS * self.graph.unary.nbytes < self.budget.memory / 3

    def sample(
        self, solvers: list[Solver], mixture: Mixture, own: Solver, marginals: Floats
    ) -> Correction | None:
        """Run chains from the mixture, whose solver is `own`. None if time was too short."""
        budget = self.budget
        self.monitor.report("sampling")
        # Evenly spaced draws give each leaf its fair number of chains.
        marks = (np.arange(_CHAINS) + self.rng.random()) / _CHAINS
        sources = np.searchsorted(np.cumsum(mixture.weights)[:-1], marks)
        try:
            chains = Chains(solvers, mixture.draw(own, sources, budget.deadline))
        except OutOfTime:
            return None
        rounds = max(_FEWEST_ROUNDS, budget.trials) if budget.trials else math.inf
        for period, share in ((None, _BURN_IN), (0, 0.5), (1, 0.98)):
            stage, done = budget.stage(share), 0
            while done < rounds and chains.advance(stage, period):
                done += 1
        if (means := chains.means()) is None:
            return None
        origins = np.array([mixture.leaves[source].state.marginals for source in sources])
        return correct(marginals, origins, *means, self.graph.state_start)

    def _find_modes(
        self, solver: Solver, fit: Fit, rivals: list[State], deadline: Deadline
    ) -> dict[int, Mode]:
        finder = ModeFinder(solver, self.adjacency, fit)
        for rival in chain(
            self._rotations(solver, fit, deadline), rivals, self._restarts(solver, deadline)
        ):
            if deadline.expired():
                break
            finder.examine(rival, deadline)
        return finder.modes

    def _rotations(self, solver: Solver, fit: Fit, deadline: Deadline) -> Iterator[State]:
        for shift in range(1, min(self.graph.cardinalities.max(), _MOST_ROTATIONS + 1)):
            state = independent_state(self.graph, rotated(self.graph, fit.state.marginals, shift))
            if fit_annealed(solver, state, deadline, _BRIEFLY, SUDDEN).feasible:
                yield state

    def _restarts(self, solver: Solver, deadline: Deadline) -> Iterator[State]:
        for attempt in range(min(self.budget.trials or _MOST_RESTARTS, _MOST_RESTARTS)):
            state = random_state(self.graph, self.rng, spread=3.0)
            if fit_annealed(
                solver, state, deadline, _BRIEFLY, COLD if attempt % 2 else TEPID
            ).feasible:
                yield state

    def _orders(self, order: Ints, limit: float, deadline: Deadline) -> Iterator[Ints]:
        count = self.graph.variable_count
        too_slow = 2 * _WEIGHTED_SLOWNESS * VARIABLE_SECONDS * count > deadline.remaining()
        if too_slow or _BYTES_PER_SLOT * len(self.graph.scopes) > self.budget.memory:
            return
        yield order
        together, everyone = np.zeros(count, np.int64), np.arange(count)
        yield min_fill_order(
            self.adjacency, together, everyone, limit, self.rng, deadline, np.ones(count)
        )[0]
        yield sweep_order(self.adjacency, together, everyone)

    def _mini_buckets(self, order: Ints, limit: float, seconds: float) -> MiniBuckets:
        """The widest mini-buckets within the limit whose pass takes about this long at most."""
        affordable = max(seconds / (_WEIGHTED_SLOWNESS * ENTRY_SECONDS), 32 * len(order))
        limit = min(
            limit, 64 * affordable / len(order) if len(order) < 50_000 else affordable / len(order)
        )
        while True:
            plan = plan_mini_buckets(self.graph, order, limit)
            excess = clique_sizes(plan.tree).sum() / affordable
            if excess <= 1 or limit <= 4:
                with suppress(OutOfMemory):
                    return MiniBuckets(self.graph, plan, self.rng, self.budget.memory / 2)
                if limit <= 4:
                    raise OutOfTime
            limit = max(4.0, limit / max(2.0, excess))
