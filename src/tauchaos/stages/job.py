"""Runs one stage function, records what it cost, and turns a user's mistake into a plain message."""

import ctypes
import errno
import faulthandler
import json
import os
import resource
import signal
import sys
import time
import traceback
from contextlib import suppress
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from tauchaos.common.atomic import write_json
from tauchaos.common.checks import InputError
from tauchaos.common.limits import limits
from tauchaos.stages.records import ERROR_MARK, Stopped, record_path


def _stop(*_: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one would break off the saving
    raise Stopped


def _peak_memory_mb() -> int:
    # Linux's own counter starts afresh at exec, where getrusage keeps the parent's peak.
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 10**6


def keep_freed_memory() -> None:
    """glibc hands large arrays back to the system at once, and every batch then pays for fresh pages."""
    trim_threshold, mmap_threshold = -1, -3
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).mallopt(trim_threshold, 2**27)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def _typed(value: Any, annotation: Any) -> Any:
    """A value from JSON as the stage declares it. A wildcard comes as text, and an absent file as an empty list."""
    choices = get_args(annotation) if isinstance(annotation, UnionType) else [annotation]
    if NoneType in choices and value in (None, []):
        return None
    if get_origin(annotation) is list:
        return [_typed(each, get_args(annotation)[0]) for each in value]
    if isinstance(choices[0], type) and is_dataclass(choices[0]):
        hints = get_type_hints(choices[0])
        return choices[0](**{name: _typed(each, hints[name]) for name, each in value.items()})
    return int(value) if annotation is int else value


def main(description: str, log: str, began: float) -> int:
    job = json.loads(description)
    stage = getattr(import_module(job["stage"][0]), job["stage"][1])
    annotations = get_type_hints(stage)
    arguments = job["arguments"] | ({"log": log} if "log" in annotations else {})
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    keep_freed_memory()
    faulthandler.enable()
    signal.signal(signal.SIGTERM, _stop)
    # A model's pool ends its workers by this signal, and they have nothing to save.
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    try:
        with limits(**job["limits"]):
            counts = stage(**{name: _typed(value, annotations.get(name)) for name, value in arguments.items()})
        cost = {"began": began, "seconds": time.time() - began, "memory_mb": _peak_memory_mb()}
        write_json(record_path(log), job["record"] | cost | (counts or {}))
    except Stopped as error:
        print(f"{ERROR_MARK}The job was stopped, as a cluster does at its time limit. {error}", file=sys.stderr)
        return 128 + signal.SIGTERM
    except KeyboardInterrupt:
        print(f"{ERROR_MARK}The run was interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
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
