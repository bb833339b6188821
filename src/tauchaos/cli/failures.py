"""The cause of a failed job, in a few lines."""

import re
from pathlib import Path

from tauchaos.stages.records import ERROR_MARK

MOST_LINES = 8
LONGEST_LINE = 300


def is_afterword(message: str) -> bool:
    """Whether Snakemake only repeats that something failed."""
    return message.lstrip().startswith(("Exiting because", "WorkflowError:\nAt least one job"))


def shortened(text: str) -> str:
    return "\n".join(line[:LONGEST_LINE] for line in text.strip().splitlines()[:MOST_LINES])


def cause(rule: str, logs: list[str], exception: str, remark: str | None) -> tuple[str, str]:
    """The message, and the log to read.

    `logs` are the job's own, a cluster's and Snakemake's. `exception` is the last that Snakemake reported, and
    `remark` is what the executor said.
    """
    log = next((path for path in logs if Path(path).is_file()), logs[-1])
    text = Path(log).read_text(encoding="utf-8", errors="replace") if log != logs[-1] else ""
    if ERROR_MARK in text:
        return text.rpartition(ERROR_MARK)[2].strip(), log
    if not (signal := re.search(r"died with <Signals\.(\w+)", exception)):
        how = f"failed. {shortened(remark or '')}".strip()
    elif signal[1] == "SIGKILL":
        how = "was killed, perhaps for lack of memory."
    else:
        how = f"was ended by the signal {signal[1]}."
    # A command's own last words say more than Snakemake's copy of the command.
    last = "\n".join(text.partition("Fatal Python error")[0].strip().splitlines()[-MOST_LINES:])
    detail = last if "CalledProcessError" in exception or not exception else exception
    return f"A job of the rule {rule} {how}\n{shortened(detail)}".strip(), log
