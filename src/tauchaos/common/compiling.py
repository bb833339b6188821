"""A cache of compiled Numba kernels that parallel jobs, and nodes with different processors, can share."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True}


@cache
def _build() -> bytes:
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    target = f"{processor} {numba.config.CPU_NAME} {numba.config.CPU_FEATURES} {numba.__version__}"  # type: ignore[attr-defined]
    # Kernels inline the vector operations, so their source counts too.
    return b"".join([target.encode(), Path(__file__).read_bytes(), Path(__file__).with_name("lanes.py").read_bytes()])


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """What a kernel calls. It must be in the kernel's file, since Numba watches only that one for edits."""
    return numba.njit(**OPTIONS)(function)


def kernel(signature: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function`, or load it from the cache.

    Numba numbers the cached versions of a function, so two writers can give different code the same number.
    A copy that is named for one signature and one processor has a single version.
    """
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(signature.encode() + _build()).hexdigest()[:16]}"
    try:
        return numba.njit(signature, cache=True, **OPTIONS)(copy)
    except Exception:  # a full, read-only or damaged cache only costs time; a real fault is raised again below
        return numba.njit(signature, **OPTIONS)(copy)
