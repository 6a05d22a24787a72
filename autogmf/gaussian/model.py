"""The Gaussian model type."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from autogmf.arrays import Floats, Ints
from autogmf.errors import InputError
from autogmf.families.matrices import finite_array, symmetric_matrix
from autogmf.gaussian.linear import require_positive_definite
from autogmf.model.names import Names


class Conditioned(NamedTuple):
    """The field on the unobserved `variables`. `values` is zero but for the observations."""

    precision: Any
    potential: Floats
    log_offset: float
    variables: Ints
    values: Floats


class GaussianModel:
    """p(x) = exp(h'x - x'Jx / 2) / Z.

    Args:
        precision: J, dense or sparse, symmetric and positive definite.
        potential: h; zero by default.
    """

    def __init__(
        self, precision: Any, potential: Any = None, *, names: Iterable[str] | None = None
    ) -> None:
        self._precision = symmetric_matrix(precision, "the precision matrix")
        count = self._precision.shape[0]
        self._potential = (
            np.zeros(count)
            if potential is None
            else finite_array(potential, "the potential").ravel()
        )
        if len(self._potential) != count:
            raise InputError(
                f"the potential must hold {count:,} numbers, not {len(self._potential):,}"
            )
        self._names = Names(count, names, "variable names")
        require_positive_definite(self._precision)

    @property
    def names(self) -> Sequence[str]:
        return self._names

    def __repr__(self) -> str:
        edges = (self._precision.nnz - len(self._names)) // 2
        return f"Gaussian field of {len(self._names):,} variables and {edges:,} edges"


def names_of(model: GaussianModel) -> Names:
    return model._names


def conditioned(model: GaussianModel, evidence: Mapping[Any, Any] | None) -> Conditioned:
    if not isinstance(evidence or {}, Mapping):
        raise InputError("evidence must map variables to numbers")
    observed = [model._names.find(key, "variable {}") for key in evidence or {}]
    numbers = finite_array(list((evidence or {}).values()), "evidence")
    if numbers.shape != (len(set(observed)),):
        raise InputError("evidence must give each variable one number")
    values, is_open = np.zeros(len(model.names)), np.ones(len(model.names), bool)
    values[observed], is_open[observed] = numbers, False
    pull, variables = model._precision @ values, np.flatnonzero(is_open)
    precision = model._precision[variables][:, variables] if observed else model._precision
    offset = float(values @ (model._potential - pull / 2))
    return Conditioned(precision, (model._potential - pull)[variables], offset, variables, values)
