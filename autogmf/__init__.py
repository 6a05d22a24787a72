"""Marginals and guaranteed bounds on ln Z for graphical models too wide for exact inference.

The names in `__all__` are public. Everything else in the package is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from autogmf.batch.cases import infer_cases
    from autogmf.batch.results import CaseResults
    from autogmf.errors import (
        AutogmfError,
        AutogmfWarning,
        ImpossibleEvidenceError,
        InputError,
        NoFeasibleStateError,
    )
    from autogmf.families.factorial import FactorialHMM
    from autogmf.families.sigmoid import sigmoid_network
    from autogmf.families.spins import ising, potts
    from autogmf.gaussian.model import GaussianModel
    from autogmf.inference import infer
    from autogmf.io.adapters import as_model
    from autogmf.io.evidence import read_evidence
    from autogmf.io.graphs import from_networkx, to_networkx
    from autogmf.io.models import read, write
    from autogmf.io.results import load_result
    from autogmf.learning.bayes import Learned, learn
    from autogmf.learning.factorial import train_factorial_hmm
    from autogmf.model.model import Model
    from autogmf.partition.registry import register_scheme
    from autogmf.partition.scheme import PartitionTask, Scheme
    from autogmf.pictures.plots import plot_bounds, plot_marginals, plot_partition
    from autogmf.pictures.report import write_report
    from autogmf.results.gaussian import GaussianResult
    from autogmf.results.result import Result
    from autogmf.study.report import plot_costs, plot_winners
    from autogmf.study.results import StudyResults, load_study
    from autogmf.study.running import run_study
    from autogmf.study.tuning import Tuned, tune

__version__ = "0.1.0"

# Each name is imported on first use, so that `autogmf --help` loads no numerical library.
_HOMES = {
    "AutogmfError": "errors",
    "AutogmfWarning": "errors",
    "CaseResults": "batch.results",
    "FactorialHMM": "families.factorial",
    "GaussianModel": "gaussian.model",
    "GaussianResult": "results.gaussian",
    "ImpossibleEvidenceError": "errors",
    "InputError": "errors",
    "Learned": "learning.bayes",
    "Model": "model.model",
    "NoFeasibleStateError": "errors",
    "PartitionTask": "partition.scheme",
    "Result": "results.result",
    "Scheme": "partition.scheme",
    "StudyResults": "study.results",
    "Tuned": "study.tuning",
    "as_model": "io.adapters",
    "from_networkx": "io.graphs",
    "infer": "inference",
    "infer_cases": "batch.cases",
    "ising": "families.spins",
    "learn": "learning.bayes",
    "load_result": "io.results",
    "load_study": "study.results",
    "plot_bounds": "pictures.plots",
    "plot_costs": "study.report",
    "plot_marginals": "pictures.plots",
    "plot_partition": "pictures.plots",
    "plot_winners": "study.report",
    "potts": "families.spins",
    "read": "io.models",
    "read_evidence": "io.evidence",
    "register_scheme": "partition.registry",
    "run_study": "study.running",
    "sigmoid_network": "families.sigmoid",
    "to_networkx": "io.graphs",
    "train_factorial_hmm": "learning.factorial",
    "tune": "study.tuning",
    "write": "io.models",
    "write_report": "pictures.report",
}
__all__ = [
    "AutogmfError",
    "AutogmfWarning",
    "CaseResults",
    "FactorialHMM",
    "GaussianModel",
    "GaussianResult",
    "ImpossibleEvidenceError",
    "InputError",
    "Learned",
    "Model",
    "NoFeasibleStateError",
    "PartitionTask",
    "Result",
    "Scheme",
    "StudyResults",
    "Tuned",
    "as_model",
    "from_networkx",
    "infer",
    "infer_cases",
    "ising",
    "learn",
    "load_result",
    "load_study",
    "plot_bounds",
    "plot_costs",
    "plot_marginals",
    "plot_partition",
    "plot_winners",
    "potts",
    "read",
    "read_evidence",
    "register_scheme",
    "run_study",
    "sigmoid_network",
    "to_networkx",
    "train_factorial_hmm",
    "tune",
    "write",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'autogmf' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"autogmf.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
