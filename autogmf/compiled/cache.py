"""The folder that caches compiled kernels."""

import getpass
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numba
import numpy as np

PACKAGE = Path(__file__).parents[1]


def compiled_sources() -> list[Path]:
    """The files that compiled code comes from."""
    imports = re.compile(rb"\nfrom (autogmf\.compiled import|numba\.)")
    return [path for path in sorted(PACKAGE.rglob("*.py")) if imports.search(path.read_bytes())]


@cache
def cache_folder() -> Path | None:
    """A writable folder for this exact set of kernels, or None if there is none.

    Numba does not notice a change in a subroutine from another file, so the folder is named
    after the source of all of them.
    """
    setting = (PACKAGE, sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(setting).encode())
    for path in compiled_sources():
        digest.update(path.read_bytes() + str(path.stat().st_mtime).encode())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("AUTOGMF_CACHE_DIR"):
        yield Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if chosen := os.environ.get(variable):
            yield Path(chosen, "autogmf")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "autogmf")
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    try:
        shared = Path(tempfile.gettempdir(), f"autogmf-{user}")
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
    except OSError:
        return
    # The cache holds code, so a folder that someone else can write is no place for it.
    if isinstance(user, str) or (status.st_uid == user and not status.st_mode & 0o077):
        yield shared
