"""Consoles and locales that are not UTF-8."""

import codecs
import os
import sys

_SPELLED = {"σ": "sigma", "τ": "tau", "ξ": "xi", "π": "pi", "−": "-", "–": "-", "…": "...", "₁": "1"}
SPELL_OUT = "tauchaos-spell-out"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_SPELLED.get(sign) or sign.encode("ascii", "backslashreplace").decode() for sign in signs), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def tolerate_any_console() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)


def restart_in_utf8(command: list[str]) -> None:
    """Where the locale cannot name every file, replace this process by `command` in Python's UTF-8 mode."""
    if codecs.lookup(sys.getfilesystemencoding()).name != "utf-8" and os.environ.get("PYTHONUTF8") != "1":
        console = sys.stderr.encoding
        os.execve(sys.executable, command, {"PYTHONIOENCODING": console, **os.environ, "PYTHONUTF8": "1"})
