"""An Abaqus or CalculiX input file as keywords with their data, with its includes in place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tauchaos.common.checks import InputError
from tauchaos.common.limits import check_size
from tauchaos.readers.text import read_text

MOST_INCLUDES, DEEPEST = 10_000, 20


@dataclass
class Keyword:
    """`name` and the keys of `options` are in capitals, with no blanks."""

    name: str
    options: dict[str, str]
    where: str
    lines: list[str] = field(default_factory=list)


def _keyword(text: str, where: str) -> Keyword:
    name, *options = re.findall(r'(?:"[^"]*"|[^,])+', text)
    pairs = [each.partition("=") for each in options]
    named = {"".join(key.split()).upper(): value.strip().strip('"') for key, _, value in pairs}
    return Keyword("".join(name[1:].split()).upper(), named, where)


class _Files:
    def __init__(self, top: Path) -> None:
        self._top, self._count, self._bytes = top, 0, 0

    def _included(self, keyword: Keyword, inside: list[Path]) -> Path:
        name = keyword.options.get("INPUT", "").replace("\\", "/")
        found = [each for each in (inside[-1].parent / name, self._top.parent / name) if each.is_file()]
        if not found:
            raise InputError(f"{keyword.where} includes {name!r}, which is not there. Put it beside {self._top.name}.")
        self._count, self._bytes = self._count + 1, self._bytes + found[0].stat().st_size
        if any(found[0].samefile(each) for each in inside) or len(inside) > DEEPEST or self._count > MOST_INCLUDES:
            raise InputError(f"{keyword.where}: the includes of {name} go round in a circle. Remove one.")
        check_size("file_mb", self._bytes // 10**6, f"{self._top} with its includes", "Use a coarser mesh.")
        return found[0]

    def items(self, inside: list[Path]) -> Iterator[Keyword | str]:
        lines = enumerate(read_text(inside[-1]).split("\n"), 1)
        for number, line in lines:
            if not (line := line.strip()).startswith("*"):
                if line:
                    yield line
            elif not line.startswith("**"):
                yield from self._opened(_keyword(line, f"{inside[-1]}, line {number}"), inside)

    def _opened(self, keyword: Keyword, inside: list[Path]) -> Iterator[Keyword | str]:
        if keyword.name != "INCLUDE":
            yield keyword
        if keyword.name == "INCLUDE" or (keyword.name in ("NODE", "ELEMENT") and "INPUT" in keyword.options):
            yield from self.items([*inside, self._included(keyword, inside)])


def keywords(path: str) -> list[Keyword]:
    found = [Keyword("", {}, path)]
    for item in _Files(Path(path)).items([Path(path)]):
        if isinstance(item, Keyword):
            found.append(item)
        elif "=" in item and not found[-1].lines:  # a keyword's line may go on in the next
            found[-1].options |= _keyword(f"*,{item}", "").options
        else:
            found[-1].lines.append(item)
    return found[1:]
