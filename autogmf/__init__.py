"""Marginals and guaranteed bounds on ln Z for graphical models too wide for exact inference.

The names in `__all__` are public. Everything else in the package is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from autogmf.errors import (
        AutogmfError,
        AutogmfWarning,
        ImpossibleEvidenceError,
        InputError,
        NoFeasibleStateError,
    )
    from autogmf.families.spins import ising, potts
    from autogmf.inference import infer
    from autogmf.io.evidence import read_evidence
    from autogmf.io.models import read, write
    from autogmf.io.results import load_result
    from autogmf.model.model import Model
    from autogmf.partition.registry import register_scheme
    from autogmf.partition.scheme import PartitionTask, Scheme
    from autogmf.results.result import Result

__version__ = "0.1.0"

# Each name is imported on first use, so that `autogmf --help` loads no numerical library.
_HOMES = {
    "AutogmfError": "errors",
    "AutogmfWarning": "errors",
    "ImpossibleEvidenceError": "errors",
    "InputError": "errors",
    "Model": "model.model",
    "NoFeasibleStateError": "errors",
    "PartitionTask": "partition.scheme",
    "Result": "results.result",
    "Scheme": "partition.scheme",
    "infer": "inference",
    "ising": "families.spins",
    "load_result": "io.results",
    "potts": "families.spins",
    "read": "io.models",
    "read_evidence": "io.evidence",
    "register_scheme": "partition.registry",
    "write": "io.models",
}
__all__ = [
    "AutogmfError",
    "AutogmfWarning",
    "ImpossibleEvidenceError",
    "InputError",
    "Model",
    "NoFeasibleStateError",
    "PartitionTask",
    "Result",
    "Scheme",
    "infer",
    "ising",
    "load_result",
    "potts",
    "read",
    "read_evidence",
    "register_scheme",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'autogmf' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"autogmf.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
