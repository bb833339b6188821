"""Files that stand for the age of something whose changes Snakemake cannot see. Rules have them as inputs."""

import secrets
from pathlib import Path

from tauchaos.common.atomic import write_text

# Without its records Snakemake goes by times alone, and would take any old result for a current one.
RECORDS = Path(".snakemake/tauchaos-since")
# In a model's folder. It goes with the solves if they are deleted, and is renewed if some are replaced.
MARKER = ".since"


def renew(marker: Path) -> None:
    """Outdates all that was made after it. Snakemake overlooks a new time with the same content."""
    write_text(marker, secrets.token_hex(8))


def ensure(marker: Path) -> None:
    if not marker.exists():
        renew(marker)
