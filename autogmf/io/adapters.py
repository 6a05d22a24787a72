"""pgmpy and pyAgrum objects as models. Neither library is imported."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from autogmf.errors import InputError
from autogmf.model.model import Model, labelled_model


def as_model(model: Any) -> Model:
    """A `Model` from a pgmpy or pyAgrum network, Markov network or factor graph, with its names."""
    if isinstance(model, Model):
        return model
    libraries = {kind.__module__.partition(".")[0].lower() for kind in type(model).__mro__}
    if "pgmpy" in libraries and (hasattr(model, "get_cpds") or hasattr(model, "get_factors")):
        return _from_pgmpy(model)
    if "pyagrum" in libraries and not hasattr(model, "decisionNodeSize"):
        if hasattr(model, "cpt"):
            return _from_pyagrum(model, map(model.cpt, sorted(model.nodes())), bayesian=True)
        if hasattr(model, "factors"):
            return _from_pyagrum(model, map(model.factor, model.factors()), bayesian=False)
    hint = (
        "; read a file with autogmf.read"
        if isinstance(model, str) or hasattr(model, "suffix")
        else ""
    )
    raise InputError(
        f"expected a model, or a discrete pgmpy or pyAgrum one, not {type(model).__name__}{hint}"
    )


def _from_pgmpy(source: Any) -> Model:
    bayesian = hasattr(source, "get_cpds")
    factors = source.get_cpds() if bayesian else source.get_factors()
    states: dict[Any, Sequence[Any]] = {}
    for factor in factors:
        if not hasattr(factor, "state_names") or not hasattr(factor, "values"):
            raise InputError(f"pgmpy's {type(factor).__name__} is not a discrete table")
        # A variable's own table says in what order its states come.
        for name in factor.variables:
            if name not in states or (bayesian and name == factor.variables[0]):
                states[name] = factor.state_names[name]
    children = {factor.variables[0] for factor in factors if bayesian}
    if bayesian and (bare := [node for node in source.nodes() if node not in children]):
        raise InputError(f"the pgmpy network has no table for {bare[0]!r}")
    states = {node: states[node] for node in source.nodes() if node in states} | states
    tables = []
    for factor in factors:
        table, scope = _aligned(factor, states), list(factor.variables)
        tables.append(
            ([*scope[1:], scope[0]], np.moveaxis(table, 0, -1)) if bayesian else (scope, table)
        )
    return labelled_model(states, tables, bayesian)


def _aligned(factor: Any, states: Mapping[Any, Sequence[Any]]) -> Any:
    """A pgmpy factor's table, with each axis in the model's order of states."""
    table = np.asarray(factor.values, float)
    for axis, name in enumerate(factor.variables):
        own, wanted = list(factor.state_names[name]), list(states[name])
        if set(own) == set(wanted):
            table = table.take([own.index(state) for state in wanted], axis)
        elif own != list(range(len(wanted))):
            raise InputError(f"pgmpy's tables disagree on the states of {name!r}")
    return table


def _from_pyagrum(source: Any, tensors: Iterable[Any], bayesian: bool) -> Model:
    variables = [source.variable(node) for node in sorted(source.nodes())]
    states = {variable.name(): variable.labels() for variable in variables}
    # pyAgrum lists the fastest variable first, which in a conditional table is the child.
    return labelled_model(
        states, [(tensor.names[::-1], tensor.toarray()) for tensor in tensors], bayesian
    )
