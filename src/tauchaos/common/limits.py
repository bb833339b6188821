"""Limits on the size of a request, checked before anything is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tauchaos.common.checks import InputError, whole_number

DEFAULT_LIMITS = {
    "nodes": 5_000_000,
    "terms": 200_000,
    "points": 500_000,
    "outputs": 2_000_000,
    "file_mb": 4_000,
    "budget": 8192,
}
_limits = ContextVar("limits", default=DEFAULT_LIMITS)


@contextmanager
def limits(**changed: int) -> Iterator[None]:
    """Change the limits on `nodes`, `terms`, `points`, `outputs`, `file_mb` or `budget` inside a `with` block."""
    for name, value in changed.items():
        if name not in DEFAULT_LIMITS:
            raise InputError(f"There is no limit named {name!r}. Choose from {', '.join(DEFAULT_LIMITS)}.")
        whole_number(name, value)
    token = _limits.set(_limits.get() | changed)
    try:
        yield
    finally:
        _limits.reset(token)


def check_size(limit: str, size: int, subject: str, cheaper: str) -> None:
    allowed = _limits.get()[limit]
    if size > allowed:
        unit = {"file_mb": "MB", "budget": "solves"}.get(limit, limit)
        raise InputError(
            f"{subject} has {size:,} {unit}, above the limit of {allowed:,}. {cheaper} "
            f"To go ahead anyway, raise limits.{limit} in the study, or use tauchaos.limits({limit}=...)."
        )


def check_doubles(count: int, subject: str, cheaper: str) -> None:
    """No single array may outgrow the limit on files, since it ends up in one."""
    check_size("file_mb", count * 8 // 10**6, subject, cheaper)
