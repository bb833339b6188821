#!/usr/bin/env bash
# Builds .venv from the pinned requirements, with an interpreter that is already on the machine.
set -euo pipefail
cd "$(dirname "$0")/.."

# The DOLFINx wheel needs Python 3.12 or newer. pyenv hides its other versions from PATH, so look there too.
find_python() {
    local minor candidate
    for minor in 12 13 14 15 11; do
        for candidate in "python3.$minor" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3."$minor".*/bin/python3 python3; do
            if "$candidate" -c "import sys, venv, ensurepip; sys.exit(sys.version_info[:2] != (3, $minor))" 2>/dev/null; then
                echo "$candidate"
                return
            fi
        done
    done
    echo "tauchaos needs Python 3.11 or newer, with its venv module (Debian: python3-venv)." >&2
    echo "Install one, or name it: PYTHON=/path/to/python make" >&2
    return 1
}

if [ ! -x .venv/bin/uv ]; then
    python=${PYTHON:-$(find_python)}
    "$python" -m venv .venv
    .venv/bin/python -m pip install --quiet "$(grep '^uv==' envs/requirements.txt)"
fi
# Bytecode halves the start-up time of every job. The system's certificates cover institutional proxies.
export UV_COMPILE_BYTECODE=1 UV_SYSTEM_CERTS=1
.venv/bin/uv pip install --quiet --python .venv/bin/python -r envs/requirements.txt
.venv/bin/uv pip install --quiet --python .venv/bin/python --no-deps -e .
.venv/bin/python -m compileall -q src
