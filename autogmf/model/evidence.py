"""Evidence, turned into one log weight per state."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from autogmf.arrays import Floats
from autogmf.errors import ImpossibleEvidenceError, InputError
from autogmf.model.tables import entry_fault, log_of
from autogmf.model.variables import Variables

# From a variable to a state, or to a likelihood for each state.
Evidence = Mapping[Any, Any]


def evidence_log_weights(variables: Variables, evidence: Evidence | None) -> Floats:
    """The log likelihood of every state: -inf for those that an observation rules out."""
    weights = np.zeros(variables.state_start[-1])
    if evidence is None:
        return weights
    if not isinstance(evidence, Mapping):
        raise InputError("evidence must map variables to states, as in {'BP': 'LOW'}")
    for key, finding in evidence.items():
        variable = variables.find(key)
        row = weights[variables.span(variable)]
        row += log_of(likelihood_of(variables, variable, finding))
        if row.max() == -np.inf:
            raise ImpossibleEvidenceError(
                "no state has positive probability (proved): the evidence is impossible, "
                f"as it rules out every state of {variables.names[variable]!r}"
            )
    return weights


def likelihood_of(variables: Variables, variable: int, finding: object) -> Floats:
    """One finding as a likelihood per state. States that a mapping leaves out get zero."""
    likelihood = np.zeros(variables.cardinalities[variable])
    if isinstance(finding, str) or not isinstance(finding, Mapping | Sequence | np.ndarray):
        likelihood[variables.find_state(variable, finding)] = 1.0
        return likelihood
    subject = f"the likelihood of {variables.names[variable]!r}"
    if isinstance(finding, Mapping):
        states = [variables.find_state(variable, state) for state in finding]
        finding = list(finding.values())
    else:
        states = list(range(len(likelihood)))
    try:
        values = np.asarray(finding, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{subject} must hold numbers") from None
    if values.shape != (len(states),):
        raise InputError(f"{subject} needs {len(states)} numbers, one for each state")
    if fault := entry_fault(values):
        raise InputError(f"{subject} has a value that {fault[1]}")
    likelihood[states] = values
    return likelihood


def add_findings(
    variables: Variables, findings: dict[int, Any], pairs: Iterable[tuple[object, object]]
) -> None:
    """Check findings, and add their likelihoods by variable. Two on one variable must agree."""
    for key, finding in pairs:
        variable = variables.find(key)
        likelihood = likelihood_of(variables, variable, finding)
        if not np.array_equal(findings.setdefault(variable, likelihood), likelihood):
            raise InputError(
                f"variable {variables.names[variable]!r} is given two different findings"
            )


def split_observation(variables: Variables, text: str) -> tuple[str, str]:
    """Split NAME=STATE, where either may itself contain an equals sign."""
    splits = [
        (text[:place], text[place + 1 :]) for place, letter in enumerate(text) if letter == "="
    ]
    if not splits:
        raise InputError(f"expected NAME=STATE, not {text!r}")
    return next(
        (split for split in splits if variables.names.match(split[0]) is not None), splits[0]
    )
