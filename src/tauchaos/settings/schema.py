"""The settings of a study; config/README.md explains them."""

from math import pi
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from tauchaos.common.limits import DEFAULT_LIMITS
from tauchaos.readers.text import number
from tauchaos.settings.inputs import TableSettings
from tauchaos.settings.models import ModelSettings
from tauchaos.settings.value_types import (
    AnyCase,
    Count,
    CountOrShare,
    Distinct,
    Name,
    Number,
    OneOrMore,
    Positive,
    Section,
    Tau,
    Taus,
    Whole,
    finite,
)

SAMPLE_MULTIPLE = 64


def _subdomains(value: Any) -> Any:
    """A count, a grid of counts, or the name of a column."""
    if isinstance(value, str) and number(value) is None:
        return value
    counts = [number(str(each)) for each in (value if isinstance(value, list) else [value])]
    if not 1 <= len(counts) <= 3 or any(count is None or count < 1 or not count.is_integer() for count in counts):
        raise ValueError("Use a count such as 8, a grid such as [4, 2], or the name of a column of labels")
    whole = [int(count or 0) for count in counts]
    return whole if isinstance(value, list) else whole[0]


def _output(value: Any) -> int | str:
    if not isinstance(value, int | str) or (
        (found := number(str(value))) is not None and not (found >= 0 and found.is_integer())
    ):
        raise ValueError("Use an output's name, or its number from 0")
    return str(value) if found is None else int(found)


def _sample_count(count: int) -> int:
    if count % SAMPLE_MULTIPLE:
        raise ValueError(f"Use a multiple of {SAMPLE_MULTIPLE}, so that the pairs fall into equal groups")
    return count


Samples = Annotated[Count, AfterValidator(_sample_count)]
Counts = Annotated[list[Count], OneOrMore, Field(min_length=1), Distinct]


def _noise(value: Any) -> Any:
    if isinstance(value, dict) and list(value) == ["column"]:
        return {"column": str(value["column"])}
    if isinstance(value, dict | list) or finite(value) <= 0:
        raise ValueError("Use one deviation above 0, or {column: NAME}")
    return finite(value)


Output = Annotated[Any, PlainValidator(_output)]


class EventSettings(Section):
    output: Output = 0
    below: Number | None = None
    above: Number | None = None
    includes_failures: bool = False


class Observation(TableSettings):
    file: str | None = None  # type: ignore[assignment]
    output: Output = None
    value: Annotated[list[Number], OneOrMore, Field(min_length=1)] | None = None
    noise: Annotated[Any, PlainValidator(_noise)]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.value is None) or (self.value and isinstance(self.noise, dict)):
            raise ValueError("Give either a file, or a value with one number as its noise")
        return self


class Critical(Section):
    unknown: str
    probability: Annotated[Number, Field(gt=0, lt=1)] | None = None
    beta: Annotated[Number, Field(gt=-8, lt=8)] | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.probability is None) == (self.beta is None):
            raise ValueError("Give either a probability, or a reliability index as beta")
        return self


class Questions(Section):
    taus: Taus = [0.25, 0.5, 0.75, 1.0]
    sigmas: Annotated[list[Annotated[Number, Field(ge=0)]], OneOrMore] = []
    at: Annotated[list[dict[str, Number]], OneOrMore] = []
    interval: tuple[Tau, Tau] = (0.0, 1.0)
    outputs: Annotated[list[Output], OneOrMore, Distinct] = []
    points: list[Annotated[list[Number], OneOrMore]] = []
    quantiles: Annotated[list[Annotated[Number, Field(gt=0, lt=1)]], OneOrMore] = [0.05, 0.5, 0.95]
    thresholds: Annotated[list[Number], OneOrMore] = []
    chosen: dict[str, Number] = {}
    critical: Annotated[list[Critical], OneOrMore] = []

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.interval[0] > self.interval[1]:
            raise ValueError("interval runs backwards. Write the lower τ first")
        return self


class ExperimentSettings(Section):
    model: str | None = None
    like: str | None = None
    modes: CountOrShare | None = None
    budget: Count | None = None
    seed: Whole = 0
    max_failures: Number = 0.0
    earlier_solves: bool = True
    event: EventSettings | None = None
    observed: Annotated[list[Observation], OneOrMore] = []
    method: Annotated[Literal["refined", "paper", "regression"], AnyCase] = "refined"
    degree: Count = 3
    level: Count | None = None
    subdomains: Annotated[int | list[int] | str, BeforeValidator(_subdomains)] | None = None
    rank: CountOrShare | None = None
    max_rank: Count = 6
    coarse_level: Annotated[Count, Field(ge=2)] = 2
    probes: Whole | None = None
    held_out: Whole = 257
    questions: Questions = Questions()


class PaperDiffusion(Section):
    gpc: str = "diffusion_d10"
    dd: str = "diffusion_d100"
    dd_of_gpc: str = "diffusion_d10_dd"
    low_value: Number = 22.0
    event_budget: Count = 512
    true_samples: Samples = 65536


class PaperScattering(Section):
    gpc: str = "scattering_gpc"
    dd: str = "scattering_dd"
    modes: Counts = [4, 6, 8, 10]
    ranks: Counts = [4, 5, 6]
    monte_carlo_taus: Taus = [0.2, 0.4, 0.6, 0.8, 1.0]
    monte_carlo_samples: Samples = 1048576
    true_samples: Samples = 65536
    resonant_wavenumber: Positive = pi


class Paper(Section):
    parts: Annotated[list[Literal["diffusion", "scattering"]], OneOrMore, Distinct] = ["diffusion", "scattering"]
    taus: Taus = [0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1]
    true_taus: Taus = [0.1, 0.5, 0.9, 1.0]
    budgets: Annotated[list[Samples], OneOrMore, Field(min_length=1), Distinct] = [64, 128, 256, 512, 1024]
    seed: Whole = 0
    snapshot: str = "results/published"
    diffusion: PaperDiffusion = PaperDiffusion()
    scattering: PaperScattering = PaperScattering()


class Limits(Section):
    nodes: Count = DEFAULT_LIMITS["nodes"]
    terms: Count = DEFAULT_LIMITS["terms"]
    points: Count = DEFAULT_LIMITS["points"]
    outputs: Count = DEFAULT_LIMITS["outputs"]
    file_mb: Count = DEFAULT_LIMITS["file_mb"]
    budget: Count = DEFAULT_LIMITS["budget"]
    jobs: Count = 200_000


class Settings(Section):
    name: Name = "study"
    title: str | None = None
    store: str = "solves"
    nodes_per_job: Count = 256
    samples_per_job: Count = 65536
    limits: Limits = Limits()
    models: Annotated[dict[Name, ModelSettings], Field(min_length=1)]
    experiments: Annotated[dict[Name, ExperimentSettings], Field(min_length=1)]
    run: Annotated[list[str], OneOrMore, Distinct] | None = None
    rules: Annotated[list[str], OneOrMore, Distinct] = []
    paper: Paper | None = None
