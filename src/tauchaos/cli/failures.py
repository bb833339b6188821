"""The cause of a failed job, in a few lines."""

import re
from pathlib import Path
from typing import Any

from tauchaos.stages.records import ERROR_MARK

OWN_LOG = ".snakemake/log"
MOST_LINES = 8
LONGEST_LINE = 300


def shortened(text: str) -> str:
    return "\n".join(line[:LONGEST_LINE] for line in text.strip().splitlines()[:MOST_LINES])


def cause(job: dict[str, Any], exception: str) -> tuple[str, str]:
    """The message, and the log to read. `job` has the fields of Snakemake's event, and `exception` came before it."""
    log = next((path for path in job["log"] if Path(path).is_file()), None)
    text = Path(log).read_text(encoding="utf-8", errors="replace") if log else ""
    if log and ERROR_MARK in text:
        return text.rpartition(ERROR_MARK)[2].strip(), log
    # A stage explains every exception, and Python names every fatal signal that it can catch.
    is_stage, crash = "scripts/job.py" in (job["shellcmd"] or ""), re.search(r"Fatal Python error: (.*)", text)
    if crash:
        how = f"crashed: {crash[1]}."
    elif is_stage and not job["rule_msg"]:
        how = "ended with no message. It was killed, perhaps for lack of memory, or the model ended the process."
    else:
        how = f"failed. {shortened(job['rule_msg'] or '')}".strip()
    last = "\n".join(text.partition("Fatal Python error")[0].strip().splitlines()[-MOST_LINES:])
    detail = last if last or is_stage else exception
    return f"A job of the rule {job['rule_name']} {how}\n{shortened(detail)}".strip(), log or OWN_LOG
