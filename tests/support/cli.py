import os
import subprocess
import sys
from pathlib import Path

PROGRAM = str(Path(sys.executable).with_name("steelyard"))


def steelyard(*args, cwd=None, env=None, code=0):
    """Run the installed program, and check its exit code and that it printed no traceback."""
    done = subprocess.run(
        [PROGRAM, *map(str, args)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
    )
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
