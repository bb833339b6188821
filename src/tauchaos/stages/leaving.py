"""Ends a forked job as Python would, but without tearing down inherited modules, which outlasts a small job."""

import atexit
import ctypes
import gc
import sys
import threading
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES


def _is_compiled_package(name: str) -> bool:
    file = str(getattr(sys.modules[name], "__file__", ""))
    return file.endswith(tuple(EXTENSION_SUFFIXES)) and name not in sys.stdlib_module_names


def leave(status: int, inherited: set[str]) -> int:
    """It returns `status` for a usual exit if the job has threads, compiled packages or anything still to close."""
    new = [name for name in sys.modules if name not in inherited]
    if threading.active_count() > 1 or "multiprocessing.util" in new or any(map(_is_compiled_package, new)):
        return status
    # The collector lists no inherited object, as those are frozen.
    gc.collect()
    if any(hasattr(kind, "__del__") or hasattr(kind, "close") for kind in set(map(type, gc.get_objects()))):
        return status
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    # Unlike os._exit, this empties the buffers of C and Fortran.
    return ctypes.PyDLL(None).exit(status)
