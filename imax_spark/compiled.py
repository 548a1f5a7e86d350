"""The decorator for compiled kernels."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import Any

import numba

_DECREASE_RULE = "selection/degree/decrease/rule.py"
_CACHE_HOME = "XDG_CACHE_HOME"


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` on first use, and keep the machine code for later runs if possible."""
    options.update(nogil=True, error_model="numpy")
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    if (folder := _cache_folder(users_folder)) is None:
        return numba.njit(**options)(function)
    users_home = os.environ.get(_CACHE_HOME)
    # For a module in a zip file, as Spark sends them, numba heeds only the variable.
    numba.config.CACHE_DIR = os.environ[_CACHE_HOME] = folder  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # numba finds no place for it
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
        del os.environ[_CACHE_HOME]
        os.environ.update({} if users_home is None else {_CACHE_HOME: users_home})


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """As `compiled`, for a kernel that allocates nothing and so need not count references."""
    return compiled(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a step of a hot loop into its callers. It must allocate nothing either."""
    options: dict[str, Any] = {"forceinline": True, "error_model": "numpy", "_nrt": False}
    return numba.njit(**options)(function)


@cache
def _cache_folder(users_folder: str) -> str | None:
    """Return the first that can be written. An executor on YARN has no home, only Spark's disk."""
    # numba notices a change to a kernel's own file, but not to the kernels that it calls.
    digest = hashlib.sha256()
    package = resources.files("imax_spark")
    called = [*(package / "diffusion" / "kernels").iterdir(), package / _DECREASE_RULE]
    for file in sorted(called, key=lambda file: file.name):
        if file.name.endswith(".py"):
            digest.update(file.read_bytes())
    home = os.environ.get(_CACHE_HOME) or os.path.expanduser("~/.cache")
    of_spark = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    for root in filter(None, (users_folder, home, of_spark)):
        folder = os.path.join(root, "imax-spark", "kernels", digest.hexdigest()[:16])
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
