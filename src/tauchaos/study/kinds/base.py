"""What the plan and the jobs need to know about a model."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from tauchaos.checks import Array
from tauchaos.fields.geometry import Geometry
from tauchaos.fields.karhunen_loeve import Field

Resolver = Callable[[tuple[str, ...], str], str]


@dataclass(frozen=True)
class Setup:
    """What a solve job has to hand. `smooth` is false where solver noise does no harm."""

    field: Field | None
    operator: dict[str, Array] | None
    smooth: bool
    scratch: Path
    outputs: int | None


class Kind:
    """Built from the settings that `resolved` returns, as plain JSON."""

    # How many samples a call gets; None finds out by timing. With `precious`, each call's result is saved at once.
    batch: int | None = None
    precious = False
    threads = 1
    has_field = True
    seconds_per_solve: float
    memory_mb: int

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        """The checked settings, with paths that hold in the working folder."""
        return settings

    def identity(self) -> Any:
        """Everything that a solve at a given ξ depends on. It names the model's folder in the store."""
        raise NotImplementedError

    def sources(self) -> Any:
        """Digests of users' files that a job reads anew, to notice an edit during a run."""
        return None

    def field_identity(self) -> Any:
        raise NotImplementedError

    def operator_identity(self) -> Any:
        """None for a model with no matrix to assemble once."""
        return None

    def most_modes(self) -> int:
        raise NotImplementedError

    def stored_modes(self, modes: int) -> int:
        """How many modes a job that uses `modes` of them needs."""
        return modes

    def field(self, modes: int | float) -> Field:
        raise NotImplementedError

    def operator(self) -> dict[str, Any]:
        raise NotImplementedError

    def geometry(self) -> Geometry | None:
        """Where the outputs are."""
        raise NotImplementedError

    def sigma_max(self) -> float | None:
        raise NotImplementedError

    def described(self) -> dict[str, Any]:
        """The settings that define the model, for the surrogate file."""
        return self.settings

    def notes(self) -> dict[str, str]:
        """Choices made for this machine, which the run reports."""
        return {}

    def model(self, setup: Setup) -> Callable[[Array], Any]:
        raise NotImplementedError


def kind_class(name: str) -> type[Kind]:
    # Imported by name, so that no job's code digest takes in the other models.
    module = "user" if name in ("function", "program") else name
    return getattr(import_module(f"tauchaos.study.kinds.{module}"), f"{name.title()}Kind")


def kind_of(settings: dict[str, Any]) -> Kind:
    return kind_class(settings["kind"])(settings)
