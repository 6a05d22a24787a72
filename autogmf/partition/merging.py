"""Merging clusters while the limits allow."""

from typing import NamedTuple

import numpy as np

from autogmf.arrays import Ints, ranges, rows_of
from autogmf.compiled import inlined, kernel
from autogmf.deadline import Deadline, passed
from autogmf.graph.cliques import group_by_cluster
from autogmf.graph.forest import Forest, commit, plant_forest, rollback, settle
from autogmf.graph.heap import push
from autogmf.partition.scheme import PartitionTask

_REFUSAL_SLOTS = 2**16


class _Clusters(NamedTuple):
    """Each cluster's members form a ring through `next_member`.

    `refused` remembers pairs that did not fit. Their supersets cannot fit either.
    """

    sizes: Ints
    next_member: Ints
    refused: Ints
    most_members: int


def merge_clusters(task: PartitionTask, labels: Ints, order: Ints, fewest: int = 1) -> Ints:
    """Merge across cut edges, costliest first, keeping to `order` and leaving `fewest` clusters."""
    adjacency = task.adjacency
    firsts, seconds = rows_of(adjacency.start), adjacency.neighbours
    edges = np.flatnonzero(labels[firsts] < labels[seconds])
    edges = edges[np.argsort(-task.costs.edges[edges])]
    members, start = group_by_cluster(labels, order)
    next_member = np.empty_like(labels)
    next_member[members] = np.roll(members, -1)
    next_member[members[start[1:] - 1]] = members[start[:-1]]
    clusters = _Clusters(
        np.diff(start),
        next_member,
        np.full(_REFUSAL_SLOTS, -1),
        task.limits.cluster_size or len(labels),
    )
    forest = plant_forest(adjacency, labels, order, task.limits.table_size)
    merges = len(start) - 1 - fewest
    _merge(forest, clusters, firsts[edges], seconds[edges], merges, task.deadline)
    return forest.labels


def pack_clusters(task: PartitionTask, labels: Ints, fewest: int) -> Ints:
    """Give one label to clusters that share no factor, which changes neither q nor its cost."""
    adjacency = task.adjacency
    members, start = group_by_cluster(labels, np.arange(len(labels)))
    sizes = np.diff(start)
    bins, loads = np.full(len(sizes), fewest), np.zeros(fewest + 1)
    for cluster in np.argsort(-sizes, kind="stable"):
        task.deadline.check()
        own = members[start[cluster] : start[cluster + 1]]
        edges = ranges(adjacency.start[own], adjacency.start[own + 1] - adjacency.start[own])
        after = loads + sizes[cluster]
        after[bins[labels[adjacency.neighbours[edges]]]] = np.inf
        choice = np.argmin(after[:fewest])
        if after[choice] > (task.limits.cluster_size or len(labels)):
            break
        bins[cluster], loads[choice] = choice, after[choice]
    return bins[labels]


@kernel
def _merge(
    forest: Forest,
    clusters: _Clusters,
    firsts: Ints,
    seconds: Ints,
    merges: int,
    deadline: Deadline,
) -> None:
    labels, sizes, ring = forest.labels, clusters.sizes, clusters.next_member
    for edge in range(len(firsts)):
        if merges <= 0 or passed(deadline):
            return
        guest, host = firsts[edge], seconds[edge]
        if sizes[labels[guest]] > sizes[labels[host]]:
            guest, host = host, guest
        small, large = labels[guest], labels[host]
        pair = min(small, large) * len(labels) + max(small, large)
        slot = (small + large + 40503 * min(small, large)) & (_REFUSAL_SLOTS - 1)
        too_many = sizes[small] + sizes[large] > clusters.most_members
        if small == large or too_many or clusters.refused[slot] == pair:
            continue
        _relabel(forest, ring, guest, large, True)
        if settle(forest):
            commit(forest)
            sizes[large] += sizes[small]
            ring[guest], ring[host] = ring[host], ring[guest]
            merges -= 1
        else:
            _relabel(forest, ring, guest, small, False)
            rollback(forest)
            clusters.refused[slot] = pair


@inlined
def _relabel(forest: Forest, ring: Ints, first: int, label: int, queue: bool) -> None:
    """Relabel a ring. With `queue`, first queue the earlier end of each edge that this uncuts."""
    adjacency, keys = forest.adjacency, forest.heap.keys
    member = first
    while queue:
        for edge in range(adjacency.start[member], adjacency.start[member + 1]):
            other = adjacency.neighbours[edge]
            if forest.labels[other] == label:
                push(forest.heap, member if keys[member] < keys[other] else other)
        member = ring[member]
        queue = member != first
    while forest.labels[member] != label:
        forest.labels[member] = label
        member = ring[member]
