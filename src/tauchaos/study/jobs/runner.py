"""Runs one job, records what it cost, and turns a user's mistake into a plain message."""

import ctypes
import errno
import json
import resource
import signal
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from tauchaos.atomic import write_json
from tauchaos.checks import InputError
from tauchaos.sizes import limits

ERROR_MARK = "tauchaos error: "


class Stopped(KeyboardInterrupt):
    """The scheduler ended the job. As an exception it lets the job save its finished solves."""


def _stop(*_: Any) -> None:
    raise Stopped


def _peak_memory_mb() -> int:
    # Linux's own counter starts afresh at exec, where getrusage keeps the parent's peak.
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 10**6


def _keep_freed_memory() -> None:
    """glibc hands large arrays back to the system at once, and every batch then pays for fresh pages."""
    trim_threshold, mmap_threshold = -1, -3
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).mallopt(trim_threshold, 2**27)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def main(text: str, began: float) -> int:
    task = json.loads(text)
    module, function = task["action"].split(":")
    _keep_freed_memory()
    signal.signal(signal.SIGTERM, _stop)
    try:
        with limits(**task["limits"]):
            counts = getattr(import_module(module), function)(**task["arguments"])
        cost = {"rule": task["rule"], "began": began, "seconds": time.time() - began, "memory_mb": _peak_memory_mb()}
        write_json(Path(task["record"]), {"key": task["key"]} | cost | (counts or {}))
    except Stopped:
        return 128 + signal.SIGTERM
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            message = f"The disk is full, at {error.filename}. Free some space, and run the same command again."
        elif isinstance(error, InputError):
            message = str(error)
            if error.__cause__:
                traceback.print_exception(error.__cause__)
        else:
            traceback.print_exc()
        print(ERROR_MARK + message, file=sys.stderr)
        return 1
    return 0
