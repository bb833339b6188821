import re

from helpers import REPOSITORY

import tauchaos as tc


def test_the_librarys_page_runs_and_names_everything_public(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (REPOSITORY / "docs/library.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "Warning" not in capsys.readouterr().out
    assert set(tc.load("rod.nc").unknowns) == {"k.sigma", "k.lengths"}
    assert [name for name in tc.__all__ if f"tc.{name}" not in page and name != "Surrogate"] == []
