"""What the workflow and its jobs need to know about a model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from tauchaos.common.checks import Array
from tauchaos.inputs.geometry import Geometry
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve
from tauchaos.surrogate.solving import described

Resolver = Callable[[tuple[str, ...], str], str]


@dataclass(frozen=True)
class Setup:
    """How a solve job uses its model. `smooth` is false where solver noise does no harm.

    `folder` is the model's in the store, and `outputs` is how many a file lists.
    A job that `goes_on` does not stop at a failure.
    """

    smooth: bool
    scratch: str = field(compare=False)
    folder: str = field(compare=False)
    outputs: int | None = field(compare=False)
    goes_on: bool = field(compare=False)


class Kind:
    """Built from the settings that `resolved` returns, as plain JSON."""

    # How many samples a call gets; None finds out by timing. With `precious`, each call's result is saved at once.
    batch: int | None = None
    precious = is_batched_by_user = False
    threads = ranks = 1
    # Whether a stored solve is made again before more join it.
    is_repeated = False
    # A field is quick if the plan itself can find how many modes hold a share of its variance.
    has_field = has_quick_field = True
    seconds_per_solve: float
    memory_mb: int

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        """The checked settings, with paths that hold in the working folder."""
        return settings

    @property
    def named(self) -> dict[str, Any] | None:
        """Inputs by name, as `fit` takes them. A model that has these has no field of its own."""
        return None

    @property
    def correlations(self) -> dict[Any, Any]:
        return {}

    def identity(self) -> Any:
        """Everything that a solve at a given ξ depends on. It names the model's folder in the store."""
        raise NotImplementedError

    def sources(self) -> Any:
        """Digests of users' files that a job reads anew, to notice an edit during a run."""
        return None

    def solver_identity(self) -> Any:
        """All that a solve at given input values depends on. None if it serves only the design it was drawn for."""
        return None

    def parts(self) -> dict[str, str]:
        """A digest of each file and setting in that, by a name that tells a user what has changed."""
        return {}

    @property
    def ignores(self) -> list[str]:
        return self.settings.get("ignores", [])

    def used_files(self) -> dict[str, bool]:
        """Further files and programs that a solve is known to use, with whether that is only a guess."""
        return {}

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

    def field(self, modes: Any) -> KarhunenLoeve:
        raise NotImplementedError

    def operator(self) -> dict[str, Any]:
        raise NotImplementedError

    def geometry(self) -> Geometry | None:
        """Where the outputs are."""
        raise NotImplementedError

    def geometries(self) -> dict[str, Geometry]:
        """The same by the outputs' names, where "" stands for any."""
        return {"": found} if (found := self.geometry()) else {}

    def field_geometries(self) -> dict[str, Geometry]:
        """Where a user's fields are."""
        return {}

    def readings(self) -> list[str]:
        """What was read from the user's files, for the opening lines."""
        return []

    def inputs_text(self, field: Any, node: Array) -> str:
        return described({"ξ": node})

    def sigma_max(self) -> float | None:
        raise NotImplementedError

    def described(self) -> dict[str, Any]:
        """The settings that define the model, for the surrogate file."""
        return self.settings

    def notes(self) -> dict[str, str]:
        """Choices made for this machine, which the run reports."""
        return {}

    def model(self, setup: Setup, field: Any, operator: dict[str, Array] | None) -> Callable[[Array], Any]:
        raise NotImplementedError


def version_name(version: int, first: str) -> int | str:
    """Stores know a solver's first version by a digest."""
    return first if version == 1 else version


def kind_class(name: str) -> type[Kind]:
    # Imported by name, so that no job's code digest takes in the other models.
    module = {"function": "user", "external": "program"}.get(name, name)
    return getattr(import_module(f"tauchaos.models.kinds.{module}"), f"{name.title()}Kind")


@dataclass(frozen=True)
class ModelSpec:
    """A model as a job gets it. `digest` covers just what that job depends on, so it alone decides about a rerun."""

    digest: str
    settings: dict[str, Any] = field(compare=False)

    def kind(self) -> Kind:
        return kind_class(self.settings["kind"])(self.settings)
