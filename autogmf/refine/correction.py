"""Correcting the mixture's marginals by the chains', as far as their standard errors justify."""

from typing import NamedTuple

import numpy as np

from autogmf.arrays import Floats, Ints, normalize_rows, reduce_rows

# Chains disagree on a variable if their means spread this far, and far more than each drifts.
_NOTABLE_SPREAD, _STUCK_RATIO = 0.1, 9.0
_LEAST_VARIETY = 0.003


class Correction(NamedTuple):
    marginals: Floats
    standard_errors: Floats
    disagreements: int


def correct(
    mixture: Floats, origins: Floats, means: Floats, drifts: Floats, state_start: Ints
) -> Correction:
    """Rows of `means` and `drifts` are chains; `origins` has the marginals each started from."""
    chains, states = len(means), np.diff(state_start)

    def per_variable(values: Floats) -> Floats:
        return reduce_rows(np.add, values, state_start)

    # Where chains stay in their starting modes, the origins are a control variate: the mixture
    # weighs those modes better than a count of chains can.
    centred, offsets = means - means.mean(axis=0), origins - origins.mean(axis=0)
    covariance = per_variable((centred * offsets).sum(axis=0))
    variety = per_variable((offsets**2).sum(axis=0))
    slope = np.clip(covariance / (variety + _LEAST_VARIETY), 0.0, 1.0)
    differences = means - mixture - np.repeat(slope, states) * (origins - mixture)
    shift, variance = differences.mean(axis=0), differences.var(axis=0, ddof=1) / chains
    # Light modes get no chain. Where all origins agree, nothing shows whether chains reach them.
    unknown = np.repeat(_LEAST_VARIETY / (variety + _LEAST_VARIETY), states)
    variance += (unknown * (origins.mean(axis=0) - mixture)) ** 2

    # Empirical Bayes: a shift is real in the proportion that it, and the others, exceed the noise.
    signal, noise = per_variable(shift**2), per_variable(variance)
    overall = max(0.0, 1.0 - np.sqrt(noise).sum() ** 2 / max(np.sqrt(signal).sum() ** 2, 1e-300))
    own = np.maximum(0.0, 1.0 - noise / np.maximum(signal, 1e-300))
    trust = np.repeat((own + overall - own * overall + np.minimum(own, overall)) / 2, states)
    corrected = normalize_rows(np.maximum(mixture + trust * shift, 0.0), state_start)

    spread, drift = per_variable(means.var(axis=0)), per_variable((drifts**2).mean(axis=0))
    stuck = (spread > 2 * _NOTABLE_SPREAD**2) & (spread > _STUCK_RATIO * drift)
    return Correction(corrected, np.sqrt(variance), int(stuck.sum()))
