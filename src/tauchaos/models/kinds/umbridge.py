"""A UM-Bridge server's model in a study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from tauchaos.common.checks import Array
from tauchaos.models.kinds.base import Setup
from tauchaos.models.kinds.user import UserKind
from tauchaos.models.umbridge import UmBridgeModel


class UmbridgeKind(UserKind):
    precious = True

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.batch = settings["requests"]

    def sources(self) -> Any:
        return [self.settings["url"].rstrip("/"), self.settings["name"], self.settings["config"], self._dependencies()]

    def solver(self, setup: Setup, field: Any) -> Callable[[dict[str, Array]], Any]:
        own = {key: self.settings[key] for key in ("url", "name", "config", "timeout", "retries")}
        return UmBridgeModel(**own, pulse=Path(setup.folder, ".answered"))
