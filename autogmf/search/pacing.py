"""How much of the time the search takes."""

import bisect
import math
import time

from autogmf.budget import Budget
from autogmf.deadline import Deadline

# With refinement to follow, the search takes the first share of the time, and up to the second
# while the last quarter of its work gained more than conditioning could in as long.
_LEAST_SHARE, _MOST_SHARE = 0.3, 0.85
_WORTHWHILE_GAIN = 0.5
# On a model too large to sample, refinement adds little but the upper bound.
_BOUNDS_SHARE, _SHARE_ALONE = 0.72, 0.95
_PARTITIONING_SHARE = 0.5


class Pace:
    def __init__(
        self, budget: Budget, refinement_follows: bool, sampling_follows: bool = False
    ) -> None:
        self._budget, self._refinement_follows = budget, refinement_follows
        self._started = time.monotonic()
        most = (
            _SHARE_ALONE
            if not refinement_follows
            else _MOST_SHARE
            if sampling_follows
            else _BOUNDS_SHARE
        )
        self.deadline, share = budget.stage(most), _LEAST_SHARE if sampling_follows else most
        self.planned_seconds = share * budget.deadline.remaining() if budget.timed else math.inf
        self._times: list[float] = []
        self._bounds: list[float] = []

    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def continues(self, bound: float | None) -> bool:
        """Whether to start another trial, given the best bound so far."""
        elapsed = self.elapsed()
        if bound is None or self.deadline.expired():
            return not self.deadline.expired()
        self._times.append(elapsed)
        self._bounds.append(bound)
        earlier = max(0, min(bisect.bisect(self._times, 0.75 * elapsed), len(self._times) - 6))
        return elapsed < self.planned_seconds or bound - self._bounds[earlier] > _WORTHWHILE_GAIN

    def partitioning_seconds(self, precedent: float | None) -> float:
        """The time for making one partition, given how long the best scheme took, if known."""
        seconds = (
            _PARTITIONING_SHARE * self.deadline.remaining() if self._budget.timed else math.inf
        )
        if precedent is None or not self._budget.timed:
            return seconds
        return min(seconds, max(1.5 * precedent, 0.06 * (self.deadline.end - self._started)))

    def finishing(self) -> Deadline:
        """The deadline for converging the best fit."""
        return self._budget.stage(0.1 if self._refinement_follows else 1.0)
