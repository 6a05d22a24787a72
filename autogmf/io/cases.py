"""Tables of cases: CSV as spreadsheets save it, data frames, and lists of mappings."""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from autogmf.arrays import Ints
from autogmf.errors import AutogmfWarning, InputError, located
from autogmf.io.files import read_text
from autogmf.model.variables import Variables

UNOBSERVED = -1

_DELIMITERS, _HEADER_ROWS = ",;\t|", 30
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)

# A row's cells, and how to name it in a message.
Row = tuple[Sequence[Any], str]


@dataclass(frozen=True)
class Cases:
    """`states[case, column]` is the state of `variables[column]`. Other columns are `carried`."""

    variables: Ints
    states: Ints
    carried_names: list[str]
    carried: list[list[Any]]
    errors: list[str | None]


def read_cases(source: Any, variables: Variables) -> Cases:
    is_file = isinstance(source, str | os.PathLike)
    text, place = read_text(source) if is_file else "", source if is_file else "cases"
    with located(place):
        header, rows = _csv_table(text, variables) if is_file else _python_table(source)
        cases = _resolve(header, rows, variables)
    if cases.carried_names:
        notes = (
            name + _suggestion(variables, name) for name in map(repr, cases.carried_names[:10])
        )
        message = (
            f"{place}: these columns are not variables, and are carried through: {', '.join(notes)}"
        )
        warnings.warn(message, AutogmfWarning, stacklevel=3)
    return cases


def _suggestion(variables: Variables, name: str) -> str:
    nearest = variables.names.nearest(name[1:-1], 0.75)
    return "" if nearest is None else f" (did you mean {nearest!r}?)"


def _csv_table(text: str, variables: Variables) -> tuple[list[Any], list[Row]]:
    """The header is the early row, under any delimiter, that names the most variables."""
    declared, best = _SEPARATOR_LINE.match(text), (0, 0, 0, ",")
    for delimiter in declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS:
        for number, (cells, _) in enumerate(
            islice(_csv_rows(text, delimiter, False), _HEADER_ROWS)
        ):
            named = len({variables.names.match(cell) for cell in cells} - {None})
            best = max(best, (named, -number, len(cells), delimiter), key=lambda score: score[:3])
    rows = list(_csv_rows(text, best[3], True))
    if not rows:
        raise InputError("the file is empty")
    if not best[0]:
        cell = next(cell for cell in rows[0][0] if cell.strip())
        raise InputError(
            f"no header names a variable; for {cell[:40]!r}, {variables.names.hint(cell)}"
        )
    return list(rows[-best[1]][0]), rows[1 - best[1] :]


def _csv_rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """The rows that are not blank."""
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if (
                strict
                and cells
                and cells[-1].endswith("\n")
                and reader.line_num >= text.count("\n")
            ):
                raise InputError(f"line {line}: a quote is never closed")
            if "".join(cells).strip():
                yield cells, f"line {line}"
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: {error}; is a quote left open?") from None


def _python_table(source: Any) -> tuple[list[Any], list[Row]]:
    if hasattr(source, "isna") and hasattr(source, "columns"):
        # As in a file, a frame's cells are names of states, even where they look like numbers.
        header, cells = (
            list(map(str, source.columns)),
            source.astype(object).where(source.notna(), None),
        )
        rows = [
            [_Cell(cell) if cell is not None else None for cell in row]
            for row in cells.to_numpy().tolist()
        ]
    else:
        mappings: list[Any] = list(source) if isinstance(source, Iterable) else [None]
        if not all(isinstance(mapping, Mapping) for mapping in mappings):
            raise InputError("expected a CSV file, a data frame, or a list of mappings")
        header = list(dict.fromkeys(key for mapping in mappings for key in mapping))
        rows = [[mapping.get(key) for key in header] for mapping in mappings]
    return header, [(row, f"case {number}") for number, row in enumerate(rows)]


@dataclass(frozen=True)
class _Cell:
    """A value to be matched by its spelling, and carried as it is."""

    value: Any


def _resolve(header: list[Any], rows: list[Row], variables: Variables) -> Cases:
    matches = [variables.names.match(key) for key in header]
    observed = {column: variable for column, variable in enumerate(matches) if variable is not None}
    if len(set(observed.values())) < len(observed):
        twice = next(variable for variable in observed.values() if matches.count(variable) > 1)
        raise InputError(f"variable {variables.names[twice]!r} has two columns")
    errors = [
        f"{place}: it has more cells than the header"
        if "".join(cells[len(header) :]).strip()
        else None
        for cells, place in rows
    ]
    columns = list(
        zip(*([*cells, *[""] * len(header)][: len(header)] for cells, _ in rows), strict=True)
    ) or [()] * len(header)
    states = np.full((len(rows), len(observed)), UNOBSERVED)
    for place, (column, variable) in enumerate(observed.items()):
        try:
            meanings = {cell: _state_of(variables, variable, cell) for cell in set(columns[column])}
        except TypeError:
            raise InputError(
                f"the cells of {variables.names[variable]!r} must each name one state"
            ) from None
        found = [meanings[cell] for cell in columns[column]]
        for case in (case for case, state in enumerate(found) if isinstance(state, str)):
            errors[case], found[case] = (
                errors[case] or f"{rows[case][1]}: {found[case]}",
                UNOBSERVED,
            )
        states[:, place] = found
    others = [
        c for c in range(len(header)) if c not in observed and (header[c] != "" or any(columns[c]))
    ]
    carried = [
        [getattr(columns[c][case], "value", columns[c][case]) for c in others]
        for case in range(len(rows))
    ]
    return Cases(
        np.array(list(observed.values()), np.int64),
        states,
        [str(header[c]) for c in others],
        carried,
        errors,
    )


def _state_of(variables: Variables, variable: int, cell: Any) -> int | str:
    """A cell's state, or what is wrong with it."""
    cell, states = str(cell.value) if isinstance(cell, _Cell) else cell, variables.states(variable)
    if cell is None or cell != cell or (isinstance(cell, str) and not cell.strip()):
        return UNOBSERVED
    if isinstance(cell, str) and states.match(cell) is None:
        # Spreadsheets respell numbers, and guard text with an apostrophe.
        same = [state for state, name in enumerate(states) if _number(name) == _number(cell)]
        if len(same) == 1:
            return same[0]
        cell = cell.removeprefix("'")
    try:
        return variables.find_state(variable, cell)
    except InputError as error:
        return str(error)


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return float("nan")
