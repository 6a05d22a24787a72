"""Remove noise from a black-and-white image with an Ising prior."""

import numpy as np
from scipy import sparse

import autogmf

SIDE, FLIP_CHANCE, SMOOTHNESS = 60, 0.15, 0.7

rows, columns = np.indices((SIDE, SIDE)) - SIDE // 2
clean = np.where((np.hypot(rows, columns) // 9) % 2 == 0, 1, -1)
noisy = clean * np.where(np.random.default_rng(0).random(clean.shape) < FLIP_CHANCE, -1, 1)

line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(SIDE, SIDE))
couplings = SMOOTHNESS * sparse.kronsum(line, line)
fields = noisy * np.log((1 - FLIP_CHANCE) / FLIP_CHANCE) / 2
result = autogmf.infer(autogmf.ising(couplings, fields), time_limit=3, progress=True)

# One row per pixel; the columns are the states -1 and +1.
restored = np.where(result.marginals.array()[:, 1] > 0.5, 1, -1).reshape(SIDE, SIDE)
for before, after in zip(noisy[::2], restored[::2], strict=True):
    print("".join(np.where(before > 0, "#", " ")), "|", "".join(np.where(after > 0, "#", " ")))
print(f"Wrong pixels: {np.mean(noisy != clean):.1%} before, {np.mean(restored != clean):.1%} after")
