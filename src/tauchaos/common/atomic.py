"""Writes that leave either the old file or the whole new one."""

import json
import os
import secrets
from collections.abc import Collection
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array


def write_bytes(path: Path, content: bytes | memoryview, durable: bool = False) -> None:
    """`durable` waits for the disk, for data that must survive a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def write_arrays(path: Path, arrays: dict[str, Any], durable: bool = False) -> None:
    buffer = BytesIO()
    np.savez(buffer, **arrays)
    write_bytes(path, buffer.getbuffer(), durable)


def read_arrays(path: str | Path, names: Collection[str] | None = None) -> dict[str, Array]:
    with Path(path).open("rb") as file, np.load(file) as archive:
        return {name: archive[name] for name in archive if names is None or name in names}
