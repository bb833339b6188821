import re
from pathlib import Path

import pytest
from helpers import REPOSITORY
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tauchaos.cli import main
from tauchaos.common.checks import InputError
from tauchaos.settings import inputs as input_settings
from tauchaos.settings import models as model_settings
from tauchaos.settings import schema as study_settings
from tauchaos.settings.loading import read_document
from tauchaos.settings.runs import Runs
from tauchaos.settings.study import Study
from tauchaos.settings.value_types import Section

STUDY = """\
title: Süd
models:
  rod:
    kind: function
    file: model.py
    outputs: points.csv
    field:
      points: points.csv
      lengths: [0.4]
      sigma_max: 5e-2
experiments:
  aquifer:
    modes: 4
    subdomains: [2]
    rank: 2
    questions:
      taus: [1, 1.0, 0.3, 0.30000000000000004]
"""


@pytest.fixture(autouse=True)
def in_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init", "."])


def loaded(content, **overrides):
    Path("study.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    Runs(study := Study(read_document(["study.yaml"], overrides, None)))
    return study.settings


def test_numbers_are_read_as_numbers_and_taus_get_one_spelling():
    found = loaded(STUDY, nodes_per_job="1e3", name=2024)
    assert (found.models["rod"].field.sigma_max, found.nodes_per_job, found.name) == (0.05, 1000, "2024")
    assert found.experiments["aquifer"].questions.taus == [1, 0.3]


@pytest.mark.parametrize(
    "content",
    [
        *(STUDY.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        STUDY.replace("\n", " \r\n\r\n"),
        STUDY.replace("  ", "\t").replace(": ", ":\t"),
        STUDY.replace("5e-2", "0,05"),
    ],
)
def test_settings_as_people_save_them(content):
    assert loaded(content) == loaded(STUDY)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rank: 2", "rnak: 2", "line 15: experiments.aquifer.rnak is not a setting. Did you mean 'rank'?"),
        ("lengths:", "Lengths:", "line 9: models.rod.field.Lengths is not a setting. Did you mean 'lengths'?"),
        ("[0.4]", "[-0.4]", "line 9: models.rod.field.lengths.0 is -0.4. Use a value that is greater than 0."),
        ("modes: 4", "modes: 1.0", "could be one, or all of the variance"),
        ("taus: [1,", "points: [[50]]\n      taus: [1,", "far from the outputs"),
        ("file: model.py", "file: model.py\n    depends_on: .", "holds the results too"),
        ("function\n    file: model.py", 'program\n    command: [cat, "{in}"]', "are written {input} and {output}"),
        ("function\n    file: model.py", 'program\n    command: [cat, ">", out]', "no shell reads it"),
        ("[0.4]", "[0,4]", "lengths.0 is 0."),
        ("[0.4]", "[0.4, 1]", "for 2 axes, but the points have 1"),
        ("rank: 2", "rank: 12", "experiments.aquifer.rank is 12, but the field has 4 modes. Use a rank of 4 or less."),
        ("modes: 4", "modes: 41", "experiments.aquifer.modes is 41, but the field has 40 points"),
        ("rank: 2", "rank: 2\n    level: 2", "experiments.aquifer.level is 2, too low for degree 3"),
        ("rank: 2", "rank: 2\n    rank: 3", "line 16: experiments.aquifer.rank is set twice"),
        ("rank: 2", "like: aquifer", "like leads back"),
        ("[2]", "zone", "points.csv has no column 'zone'"),
        ("[1, 1.0,", "[1.5,", "taus.0 is 1.5"),
        ("kind: function", "kind: functoin", "Did you mean 'function'?"),
        ("file: model.py", "file: model.py\n    function: run", "does not define 'run'. Its functions are: solve"),
        ("model.py", "other.py", "other.py cannot be read"),
        ("function\n    file: model.py", "program\n    command: ./solver in out", "list of arguments"),
        ("title: Süd", "name: ../elsewhere", "becomes a file name"),
        *(("Süd", "[" * depth + "]" * depth, "nested more than 20 levels deep") for depth in (25, 5000)),
        ("title: Süd", "title: [", "not valid YAML"),
        (
            "modes: 4\n    subdomains: [2]\n    rank: 2",
            "modes: 40\n    degree: 4",
            "above the limit of 5,000,000. Use subdomains",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_the_fix(old, new, message):
    with pytest.raises(InputError, match=f"^study.yaml.*{re.escape(message)}"):
        loaded(STUDY.replace(old, new))


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(re.finditer(r"[^\s:]+", STUDY))),
    st.sampled_from(
        ["", "[]", "{}", "~", "0", "-1", "nan", "1e999", "1e30", "yes", "[[1]]", "{a: 1}", "*x", "&a [*a]", "."]
    )
    | st.text(max_size=4),
)
def test_any_edit_gives_settings_or_our_own_error(word, replacement):
    try:
        assert loaded(STUDY[: word.start()] + replacement + STUDY[word.end() :]).experiments
    except InputError as error:
        assert str(error).startswith("study.yaml")


@pytest.mark.parametrize("typed", ['"The “best” rod"', "The “best” rod", "'The “best” rod'"])
def test_a_title_is_kept_as_typed_and_a_word_processors_quotes_quote(typed):
    assert loaded(STUDY.replace("Süd", typed)).title == "The “best” rod"
    assert loaded(STUDY.replace("Süd", "“Rod: 1” # a note").replace("model.py", "“model.py”")).title == "Rod: 1"


def test_every_setting_is_documented():
    manual = (REPOSITORY / "config/README.md").read_text()
    sections = [
        each
        for module in (study_settings, model_settings, input_settings)
        for each in vars(module).values()
        if isinstance(each, type)
    ]
    keys = {key for section in sections if issubclass(section, Section) for key in section.model_fields}
    assert [key for key in sorted(keys) if not re.search(rf"[`.]{key}[`:.]", manual)] == []
