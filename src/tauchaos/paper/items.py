"""A table or a figure, as the report and the snapshot list it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Item:
    """`file` is the CSV or the PNG. `reduced` says how the run falls short of the paper's sizes."""

    file: str
    caption: str
    reduced: str

    @property
    def kind(self) -> str:
        return "table" if self.file.endswith(".csv") else "figure"

    @property
    def title(self) -> str:
        first, _, rest = Path(self.file).stem.partition("_")
        if first != "extra":
            return f"{self.kind.title()} {int(first[-2:])}"
        return f"Extra {self.kind}: {rest.replace('_', ' ').replace('dd against gpc', 'DD against gPC')}"

    @property
    def place(self) -> tuple[bool, bool, str]:
        """The paper's own come first, and tables before figures."""
        name = Path(self.file).stem
        return name.startswith("extra"), self.kind != "table", name
