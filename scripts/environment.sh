# Sourced by the scripts beside it: makes .venv in the clone, if need be, and activates it.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${PYTHON:-python3}

if [ ! -x "$root/.venv/bin/pip" ]; then
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "gpu-delin needs Python 3.11 or later: install it, or name it in PYTHON." >&2
        exit 1
    fi
    "$python" -m venv "$root/.venv"
fi
source "$root/.venv/bin/activate"
echo "Installing into $root/.venv; the first time takes a few minutes." >&2
