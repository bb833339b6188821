"""Snakemake loads pandas and requests for things that few runs need, which slows every start.

Here they wait until they are used. Where a later Snakemake lacks these names, it loads pandas as usual.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

SLURM_REPORT = "snakemake_executor_plugin_slurm.efficiency_report"


class _Postponed(ModuleType):
    """Stands for a module until it is used. importlib's LazyLoader would load it at the next `import` already."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name not in ("__path__", "__version__", "__all__"):
            raise AttributeError(name)
        return getattr(self._loaded(), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._loaded(), name, value)

    def _loaded(self) -> ModuleType:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return import_module(self.__name__)


class _PostponedReport(_Postponed):
    """The Slurm plugin imports one function of this module by name."""

    __path__ = None  # type: ignore[assignment]  # `from … import` asks for it

    def create_efficiency_report(self, *arguments: Any, **named: Any) -> Any:
        return self._loaded().create_efficiency_report(*arguments, **named)


def postpone_imports() -> None:
    if "requests" not in sys.modules and (spec := find_spec("requests")):
        sys.modules["requests"] = _Postponed("requests")
        vars(sys.modules["requests"])["__spec__"] = spec
    sys.modules.setdefault(SLURM_REPORT, _PostponedReport(SLURM_REPORT))
    records: Any = getattr(import_module("snakemake.persistence"), "PersistenceBase", None)
    with_pandas, without = (getattr(records, f"_serialize_param_{name}", None) for name in ("pandas", "builtin"))
    if with_pandas and without:
        # No param can be a data frame while pandas is not loaded.
        records._serialize_param_pandas = lambda *given: (with_pandas if "pandas" in sys.modules else without)(*given)
