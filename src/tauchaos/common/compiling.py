"""A cache of compiled Numba kernels that parallel jobs, and nodes with different processors, can share."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True}


@cache
def _build_key() -> str:
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    target = f"{processor} {numba.config.CPU_NAME} {numba.config.CPU_FEATURES} {numba.__version__}"  # type: ignore[attr-defined]
    # Kernels inline the vector operations, so their source counts too.
    sources = [Path(__file__).read_bytes(), (Path(__file__).parent / "lanes.py").read_bytes()]
    return hashlib.sha256(b"".join([target.encode(), *sources])).hexdigest()[:16]


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """What a kernel calls. It must be in the kernel's file, whose text names the cache, and it may not allocate."""
    compiler: Any = numba.njit
    return compiler(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS)(function)


def kernel(signature: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function`, or load it from the cache.

    Numba numbers the entries of a cache folder, so two writers can give different code the same number.
    Here a folder holds one signature of one source for one processor, and every writer writes the same thing.
    """
    source = Path(function.__code__.co_filename).read_bytes()
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    folder = Path(root, "tauchaos", _build_key(), hashlib.sha256(signature.encode() + source).hexdigest()[:16])
    compiler: Any = numba.njit
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return compiler(signature, cache=True, **OPTIONS)(function)
    except Exception:  # a full, read-only or damaged cache only costs time; a real fault is raised again below
        return compiler(signature, **OPTIONS)(function)
    finally:
        config.CACHE_DIR = usual
