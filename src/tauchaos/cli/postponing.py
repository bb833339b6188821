"""Snakemake loads pandas for two things that few runs need, at a tenth of a small study's time. Here they wait for it.

Where a later Snakemake lacks these names, it loads pandas as usual.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

SLURM_REPORT = "snakemake_executor_plugin_slurm.efficiency_report"


class _PostponedReport(ModuleType):
    """Stands for the Slurm plugin's report module, until it is used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._loaded(), name)

    def _loaded(self) -> ModuleType:
        if sys.modules.get(SLURM_REPORT) is self:
            del sys.modules[SLURM_REPORT]
        return import_module(SLURM_REPORT)

    def create_efficiency_report(self, *arguments: Any, **named: Any) -> Any:
        return self._loaded().create_efficiency_report(*arguments, **named)


def postpone_pandas() -> None:
    sys.modules.setdefault(SLURM_REPORT, _PostponedReport(SLURM_REPORT))
    records: Any = getattr(import_module("snakemake.persistence"), "PersistenceBase", None)
    with_pandas, without = (getattr(records, f"_serialize_param_{name}", None) for name in ("pandas", "builtin"))
    if with_pandas and without:
        # No param can be a data frame while pandas is not loaded.
        records._serialize_param_pandas = lambda *given: (with_pandas if "pandas" in sys.modules else without)(*given)
