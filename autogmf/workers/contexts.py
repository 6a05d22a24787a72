"""Sending a context to a worker once, and keeping it there.

Only what this package made is ever unpickled, and only between its own processes.
"""

import pickle
import threading
import uuid
from typing import Any, NamedTuple

from autogmf.errors import AutogmfError
from autogmf.workers.pool import Work

# Tasks arrive grouped by context, so the latest few are enough.
_MOST_KEPT = 8

_kept: dict[str, Any] = {}
_lock = threading.Lock()


class WorkerLost(AutogmfError):
    """A task's worker died each time that the task was tried."""


class Parcel(NamedTuple):
    key: str
    content: bytes


class Missing(NamedTuple):
    """A worker's reply when it lacks a task's context."""

    worker: str


class Parcels:
    """The sender's side: each recent context, pickled once."""

    def __init__(self) -> None:
        self._parcels: dict[int, tuple[Any, Parcel]] = {}

    def of(self, context: Any) -> Parcel:
        entry = self._parcels.pop(id(context), None) or (
            context,
            Parcel(uuid.uuid4().hex, dumps(context)),
        )
        _remember(self._parcels, id(context), entry)
        return entry[1]


def dumps(value: Any) -> bytes:
    """By cloudpickle, so that schemes defined in a script or notebook travel too."""
    import cloudpickle

    return cloudpickle.dumps(value)


def pack_call(function: Work, parcel: Parcel, task: Any) -> bytes:
    return dumps((function, parcel.key, task))


def keep(key: str, content: bytes) -> None:
    context = pickle.loads(content)
    with _lock:
        _remember(_kept, key, context)


def serve(call: bytes, worker: str = "") -> Any:
    """The worker's side: run a packed call."""
    function, key, task = pickle.loads(call)
    with _lock:
        if key not in _kept:
            return Missing(worker)
        _remember(_kept, key, context := _kept.pop(key))
    return function(context, task)


def _remember(recent: dict[Any, Any], key: Any, value: Any) -> None:
    recent[key] = value
    if len(recent) > _MOST_KEPT:
        del recent[next(iter(recent))]
