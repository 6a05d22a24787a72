"""The decorators that compile kernels, and the folder that caches them.

Kernels never allocate: their callers pass every array. That lets them run without Numba's
reference counting, which would otherwise dominate calls that take tuples of arrays.
"""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinities are meaningful (the log of a zero), so the "ninf" flag must stay off.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nnan", "nsz", "reassoc"},
    "no_cfunc_wrapper": True,
}

KERNELS: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    folder = cache_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    KERNELS.append(compiled)
    return compiled


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a subroutine that is called too often to pay for passing its arguments."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@cache
def cache_folder() -> Path | None:
    """A writable folder for this exact set of kernels, or None if there is none.

    Numba does not notice a change in a subroutine from another file, so the folder is named
    after the source of all of them.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{package}{sys.version}{numba.__version__}{np.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"autogmf.compiled import" in source:
            digest.update(source + str(path.stat().st_mtime).encode())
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
