"""A whole model's coupling graph, for showing."""

import numpy as np

from autogmf.arrays import Floats, Ints, reduce_rows, rows_of
from autogmf.graph.adjacency import adjacency_of, coupling_strengths
from autogmf.model.model import Model, tables_of
from autogmf.model.simplify import graph_of


def coupled_pairs(model: Model) -> tuple[Ints, Floats]:
    """Each two variables that share a factor, one row each, and their coupling strength."""
    tables = tables_of(model)
    peaks = np.nan_to_num(
        reduce_rows(np.maximum, tables.log_values, tables.table_start), neginf=0.0
    )
    logs = tables.log_values - np.repeat(peaks, np.diff(tables.table_start))
    graph = graph_of(tables._replace(log_values=logs), np.zeros(tables.state_start[-1]))
    adjacency = adjacency_of(graph)
    pairs = np.column_stack([rows_of(adjacency.start), adjacency.neighbours])
    once = pairs[:, 0] < pairs[:, 1]
    return pairs[once], coupling_strengths(graph, adjacency)[once]
