"""Write a 40 x 40 spin glass in UAI format. Exact inference on it needs tables of 2^41 entries."""

import sys

import numpy as np
from scipy import sparse

import autogmf

SIDE = 40

rng = np.random.default_rng(0)
line = sparse.eye_array(SIDE, k=1)
upper = sparse.csr_array(sparse.kronsum(line, line))
upper.data *= rng.uniform(-1, 1, upper.nnz)
autogmf.write(autogmf.ising(upper + upper.T, rng.uniform(-0.5, 0.5, SIDE**2)), sys.argv[1])
