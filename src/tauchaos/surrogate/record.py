"""Everything that a surrogate knows, and that its file holds."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import metadata
from platform import python_version
from typing import Any

from tauchaos.common.checks import Array
from tauchaos.inputs.named import NamedInputs
from tauchaos.surrogate.averaged_fit import AveragedFit, Weights
from tauchaos.surrogate.cases import Cases, sigma_range
from tauchaos.surrogate.failures import Failure
from tauchaos.surrogate.fit import Fit
from tauchaos.surrogate.outputs import Place, Sizes, columns_of


@cache
def _installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def package_versions(*further: str) -> dict[str, str]:
    names = ("tauchaos", "numpy", "scipy", *further)
    return {"python": python_version()} | {name: found for name in names if (found := _installed_version(name))}


@dataclass(frozen=True)
class Record:
    """`settings` has at least the method. `sigma_max` belongs to a model without named `inputs`.

    `sizes` and `places` are by the outputs' names. Outputs without names have their place under "".
    """

    fit: Fit
    settings: dict[str, Any]
    solves: int
    held_out: int = 0
    sigma_max: float | None = None
    captured_variance: float | None = None
    sizes: Sizes = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    inputs: NamedInputs | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def place(self) -> Place | None:
        """That of all outputs, if they have one."""
        return next(iter(self.places.values()), None) if len(self.sizes) <= 1 else None

    @property
    def failures(self) -> list[Failure]:
        return [Failure(**each) for each in self.settings.get("failures", [])]

    @property
    def cases(self) -> Cases:
        if self.inputs is None:
            return Cases(sigma_range(self.sigma_max), self.fixed, by_tau=True, is_named=False)
        return Cases(self.inputs.ranges, self.fixed, by_tau=self.fit.is_grid, is_named=True)

    @cached_property
    def weights(self) -> Weights:
        """Of the open unknowns, or of those that were averaged."""
        return self.fit.weights if isinstance(self.fit, AveragedFit) else Weights(self.cases, self.fit.log_likelihood)

    def averaged(self) -> "Record":
        """The unknowns count as fixed at their medians, which is the case of any question that needs one."""
        if not self.cases.open:
            return self
        medians = {name: float(each[0]) for name, each in self.weights.quantiles([0.5]).items()}
        return replace(self, fit=AveragedFit(self.fit, self.weights), fixed=self.fixed | medians)

    def unaveraged(self) -> "Record":
        if not isinstance(self.fit, AveragedFit):
            return self
        return replace(self, fit=self.fit.base, fixed=self.fit.weights.cases.fixed)

    def output(self, name: str) -> "Record":
        columns, places = columns_of(self.sizes, name), {name: self.places[name]} if name in self.places else {}
        return replace(self, fit=self.fit.select(columns), sizes={name: len(columns)}, places=places)

    def selected(self, outputs: Array) -> "Record":
        """With these outputs alone, and no names."""
        return replace(self, fit=self.fit.select(outputs), sizes={}, places={})
