"""Write a 40 x 40 spin glass in UAI format. Exact inference on it needs tables of 2^40 entries."""

import sys

import numpy as np

import autogmf

SIDE = 40

rng = np.random.default_rng(0)
sites = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
edges = [
    *zip(sites[:, :-1].flat, sites[:, 1:].flat, strict=True),
    *zip(sites[:-1].flat, sites[1:].flat, strict=True),
]
spins = np.array([-1.0, 1.0])
factors = [((site,), rng.uniform(-0.5, 0.5) * spins) for site in sites.flat]
factors += [(edge, rng.uniform(-1, 1) * np.outer(spins, spins)) for edge in edges]
autogmf.write(autogmf.Model([2] * sites.size, factors, log=True), sys.argv[1])
