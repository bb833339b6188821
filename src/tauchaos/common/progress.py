"""Progress bars, which show on a terminal only."""

from collections.abc import Collection, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
# Quicker work gets no bar.
PATIENCE = 2
_current: ContextVar[Any] = ContextVar("bar", default=None)


def bar(total: int, label: str, unit: str, delay: float = 0) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, desc=label, unit=f" {unit}", disable=None, leave=False, delay=delay, miniters=0)


def shown(items: Collection[T], label: str, unit: str) -> Iterator[T]:
    with bar(len(items), label, unit, PATIENCE) as own:
        token = _current.set(own)
        try:
            for each in items:
                yield each
                own.update()
        finally:
            _current.reset(token)


def beat() -> None:
    """Within one long item, keeps the bar's clock going."""
    if own := _current.get():
        own.update(0)
