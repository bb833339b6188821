"""Snakemake's `--logger tauchaos`. Every Snakemake in this environment imports this file, so it loads little."""

from dataclasses import dataclass, field
from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    calm: bool = field(default=False, metadata={"help": "Show the plan and the progress in place of Snakemake's log"})


class LogHandler(LogHandlerBase):
    writes_to_file = has_formatter = needs_rulegraph = False
    # The console needs every event, also under --quiet.
    has_filter = True

    def __post_init__(self) -> None:
        from tauchaos.cli.console import Console

        self._console = Console.opened(self.writes_to_stream)

    @property
    def writes_to_stream(self) -> bool:
        return bool(getattr(self.settings, "calm", False))

    def emit(self, record: LogRecord) -> None:
        self._console.hear(record)

    def close(self) -> None:
        self._console.close()
        super().close()
