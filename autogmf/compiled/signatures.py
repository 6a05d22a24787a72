"""From a function's annotations to its compiled signature."""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types

from autogmf.compiled.views import View

_SCALARS = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    np.uint64: types.uint64,
    type(None): types.none,
}


def signature_of(function: Callable[..., Any]) -> Any:
    *arguments, result = map(_compiled_type, get_type_hints(function, include_extras=True).values())
    return result(*arguments)


def _compiled_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation, include_extras=True).values()
        return types.BaseTuple.from_types([_compiled_type(field) for field in fields], annotation)
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is tuple:
        return types.BaseTuple.from_types([_compiled_type(member) for member in arguments])
    if origin is Annotated:
        return View(_compiled_type(arguments[0]).dtype, axes=arguments[1])
    element = (get_args(arguments[-1]) or arguments)[-1]
    return View(numba.from_dtype(np.dtype(element)))
