"""Well logs and cone tests in their own formats."""

import io

from tauchaos.common.checks import InputError


def as_table(path: str, text: str) -> str:
    """A LAS file as a table whose rows keep their lines. Any other text stays as it is."""
    first = next((line.strip() for line in text[:4000].split("\n") if line.strip() and line[:2] != "# "), "").upper()
    if first.startswith("#GEFID"):
        raise InputError(
            f"{path} is a cone test in the GEF format. Convert it to CSV first, with the package pygef: "
            "pygef.read_cpt(file).data.write_csv(table)."
        )
    if not first.lstrip("#").startswith("~V") and "\n~V" not in text[:4000]:
        return text
    import lasio

    try:
        log = lasio.read(io.StringIO(text))
    except Exception as error:  # lasio has no one class for a faulty file
        raise InputError(f"{path} is a LAS file that lasio cannot read ({error}). Export it as CSV.") from None
    header = ",".join(f"{curve.mnemonic} ({curve.unit})" for curve in log.curves)
    return "\n" * text[: text.rfind("~A")].count("\n") + log.df().reset_index().to_csv(
        index=False, header=False, na_rep="nan"
    ).join([f"{header}\n", ""])
