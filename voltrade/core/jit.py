"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Lets sums vectorise, but unlike full fastmath keeps NaN and infinity checks meaningful.
REORDER = {"reassoc", "contract", "arcp", "nsz"}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """`numba.njit` with an on-disk cache, no GIL, and NumPy's rules for division by zero."""
    settings = {"nogil": True, "error_model": "numpy", "cache": True, **options}

    def compile_lazily(plain: F) -> F:
        try:
            return cast(F, numba.njit(**settings)(plain))
        except RuntimeError:  # neither the install folder nor the user's cache is writable
            return cast(F, numba.njit(**{**settings, "cache": False})(plain))

    return compile_lazily if function is None else compile_lazily(function)
