"""Placing a graph's variables in the plane, so that distances follow path lengths."""

from typing import Any

import numpy as np

from autogmf.arrays import Floats

_PIVOTS, _MOST_RELAXED, _RELAXATIONS = 40, 600, 80


def positions(graph: Any) -> Floats:
    """Pivot multidimensional scaling, and then stress majorization if the graph is small."""
    from scipy.sparse.csgraph import shortest_path

    count, rng = graph.shape[0], np.random.default_rng(0)
    pivots = (
        np.arange(count) if count <= _MOST_RELAXED else rng.choice(count, _PIVOTS, replace=False)
    )
    distances = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    distances[distances == np.inf] = distances[distances < np.inf].max(initial=0) + 1
    centred = distances**2 - (distances**2).mean(axis=0)
    vectors, scales, _ = np.linalg.svd(
        centred - centred.mean(axis=1, keepdims=True), full_matrices=False
    )
    points = 1e-3 * rng.standard_normal((count, 2))
    points[:, : len(scales)] += vectors[:, :2] * np.sqrt(scales[:2] / 2)
    weights = np.divide(1.0, distances**2, out=np.zeros_like(distances), where=distances > 0)
    for _ in range(_RELAXATIONS if 1 < count <= _MOST_RELAXED else 0):
        offsets = points[:, None] - points
        pulls = weights * distances / (np.hypot(offsets[..., 0], offsets[..., 1]) + 1e-9)
        target = (weights @ points + np.einsum("ij,ijk->ik", pulls, offsets)) / weights.sum(axis=1)[
            :, None
        ]
        points = (points + target) / 2
    return points
