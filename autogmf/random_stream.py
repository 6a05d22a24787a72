"""Random numbers inside kernels, from explicit state (the SplitMix64 generator)."""

import numpy as np
from numpy.typing import NDArray

from autogmf.compiled import inlined

Stream = NDArray[np.uint64]


def new_stream(rng: np.random.Generator) -> Stream:
    return rng.integers(0, 2**63, 1, np.uint64)


@inlined
def uniform(stream: Stream) -> float:
    """A draw from the open interval (0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return ((bits >> np.uint64(11)) | np.uint64(1)) * 2.0**-53


@inlined
def below(stream: Stream, count: int) -> int:
    """A draw from `range(count)`."""
    return int(uniform(stream) * count)
