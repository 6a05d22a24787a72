"""Reading and writing models, in the format that a file's name or content shows."""

import warnings

from autogmf.compiled.ahead import ensure_compiled
from autogmf.errors import AutogmfWarning, located
from autogmf.io.files import PathLike, read_utf8, write_text
from autogmf.io.uai import format_uai, parse_uai
from autogmf.model.model import Model


def read(path: PathLike) -> Model:
    """Read a UAI model."""
    text, notes = read_utf8(path), list[str]()
    ensure_compiled()
    with located(path):
        model = parse_uai(text, notes.append)
    for note in notes:
        warnings.warn(f"{path}: {note}", AutogmfWarning, stacklevel=2)
    return model


def write(model: Model, path: PathLike) -> None:
    """Write a UAI model."""
    write_text(path, format_uai(model))
