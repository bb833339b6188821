"""What a study assumed, in plain words."""

from typing import Any

from tauchaos.inputs.field import Field
from tauchaos.report.wording import Names, listed, opening

COVARIANCES = {"squared_exponential": "a squared exponential", "exponential": "an exponential", "matern": "a Matérn"}


def _stated(value: Any) -> str:
    if isinstance(value, list):
        return listed(map(_stated, value))
    if not isinstance(value, dict):
        return f"{value:g}" if isinstance(value, float) else str(value)
    if "between" in value:
        return f"unknown, between {listed(map(_stated, value['between']))}"
    return f"given at each point, by the column {value['column']}" if "column" in value else "linear in the coordinates"


def _field(own: dict[str, Any], points: int, field: Field | None, unit: str) -> str:
    is_log, centre = own["distribution"] == "lognormal", "mean" if own["median"] is None else "median"
    kind = f"between {_stated(own['bounds'])}{unit}" if own["bounds"] else "log-normal" if is_log else "normal"
    said = [f"is a random field on {points:,} points, {kind}, with {COVARIANCES[own['covariance']]} covariance."]
    if own["trend"] or own["drift"] or own["zones"]:
        parts = ["linear in the coordinates"] * (own["trend"] == "linear") + [
            f"linear in {each}" for each in own["drift"]
        ]
        parts += [f"different for each {own['zones']}"] * bool(own["zones"])
        said.append(f"The measurements give its {centre}, which is {listed(parts or ['constant'])}.")
    else:
        said.append(f"Its {centre} is {_stated(own[centre])}{unit}.")
    if own["std"]:
        said.append(f"Its deviation is unknown, up to {own['std']:g}{unit}.")
    else:
        of = " of its logit" if own["bounds"] else " of its logarithm" * is_log
        sigma = _stated(own["sigma"] or {"between": [0.0, own["sigma_max"]]})
        said.append(f"The deviation σ{of} is {sigma}{unit * (not is_log)}.")
    if lengths := own["lengths"]:
        said.append(
            f"Its correlation length{'s are' if len(lengths) > 1 else ' is'} {'; '.join(map(_stated, lengths))}."
        )
    if own["nugget"]:
        said.append(f"Its nugget is {_stated(own['nugget'])}.")
    if field and field.given:
        source, noise = own["given"]["file"].rpartition("/")[2], _stated(own["given"]["noise"])
        said.append(f"It rests on {len(field.given.values):,} measurements from {source}, whose noise is {noise}.")
    return " ".join(said)


def _number(own: dict[str, Any], unit: str, is_chosen: bool) -> str:
    if is_chosen:
        return f"is yours to choose, between {_stated(own['between'])}{unit}."
    if not own["distribution"]:
        return f"is {_stated({'between': own['between']} if own['between'] else own['value'])}{unit}."
    values = [
        f"{key} {_stated(each)}"
        for key, each in own.items()
        if key not in ("field", "distribution", "between", "value")
    ]
    return f"is random{f', in{unit},' * bool(unit)} with the distribution {own['distribution']}: {', '.join(values)}."


def assumptions(names: Names, kind: Any, chosen: dict[str, float]) -> list[str]:
    """Of a study's model. Without its `kind`, only the unknowns are known."""
    record, settings = names.record, kind.settings if kind else {}
    ranges = [
        f"{names.unknown(name)} is unknown, between {low:g} and {high:g}."
        for name, (low, high) in record.cases.ranges.items()
    ]
    inputs = {"field": {"field": settings["field"]}} if settings.get("field") else settings.get("inputs")
    if not isinstance(inputs, dict):
        own = [f"{key} {_stated(each)}" for key, each in settings.items() if isinstance(each, float | list) and each]
        paper = [f"The model is the paper's {settings['kind']}: {'; '.join(own)}."] if kind and not inputs else []
        return [*paper, f"There are {record.fit.dim:,} random inputs.", *ranges]
    said = []
    for name, own in inputs.items():
        unit, field = names.unit(name), (kind.named or {}).get(name)
        text = (
            _field(own["field"], kind.sizes[name], field, unit) if own["field"] else _number(own, unit, name in chosen)
        )
        said.append(opening(f"{names.label(name)} {text}"))
    for each in settings["correlations"]:
        said.append(f"The correlation of {listed(map(names.label, each['inputs']))} is {_stated(each['value'])}.")
    if observed := record.settings.get("observed"):
        noise = " to ".join(dict.fromkeys(f"{pick(observed['noise']):g}" for pick in (min, max)))
        said.append(f"The observed outputs, {len(observed['values']):,} in all, have a noise of {noise}.")
    return said
