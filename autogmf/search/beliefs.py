"""What the trials so far say about how uncertain each variable is."""

import numpy as np

from autogmf.arrays import Flags
from autogmf.partition.weighting import Doubt

_PRIOR_SPREAD, _PRIOR_SURPRISE, _PRIOR_WEIGHT = 0.8, 0.5, 0.3
# The average runs over about this many of the latest observations.
_MEMORY = 6.0


class Beliefs:
    """A running average of doubt. Mean field is overconfident at borders, so they count little."""

    def __init__(self, count: int) -> None:
        self.doubt = Doubt(np.full(count, _PRIOR_SPREAD), np.full(count, _PRIOR_SURPRISE))
        self._weights = np.full(count, _PRIOR_WEIGHT)

    def observe(self, seen: Doubt, refitted: Flags, border: Flags) -> None:
        # A border variable informs only until it has once been seen inside a cluster.
        weights = refitted * np.where(border, np.clip(1.0 - self._weights, 0.0, 0.3), 1.0)
        shares = weights / (self._weights + weights)
        self.doubt = Doubt(
            *(old + shares * (new - old) for old, new in zip(self.doubt, seen, strict=True))
        )
        self._weights = np.minimum(self._weights + weights, _MEMORY)
