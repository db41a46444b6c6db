import json
import os
import subprocess
import sys

import pytest

from steelyard.plugins._shared.kernel import USE_INTERNALS, kernel

HEAD = "from steelyard.plugins._shared.kernel import kernel\n"
INNER = HEAD + "@kernel\ndef inner(x):\n    return x + {}\n"
OUTER = HEAD + "from inner import inner\n@kernel\ndef outer(x):\n    return inner(x)\n"
CALL = "from outer import outer; print(outer(1), len(outer.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
UNTESTED = "import numba; numba.__version__ = '0.999.0'; "
EITHER_CACHE = pytest.mark.parametrize("version", ["", UNTESTED], ids=["tested", "untested"])
KILL_BEFORE_DATA = """
import os
replace = os.replace
os.replace = lambda a, b: os._exit(0) if "outer." in b and ".nbc" in b else replace(a, b)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(1))
    (tmp_path / "outer.py").write_text(OUTER)
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def in_new_process(code=CALL, **environment):
        done = subprocess.run(
            [sys.executable, "-B", "-c", code],
            cwd=tmp_path,
            env=inherited | environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return (done.stderr + done.stdout).strip()

    return in_new_process


@EITHER_CACHE
def test_a_changed_callee_in_another_file_is_compiled_again(run, tmp_path, version):
    assert [run(version + CALL), run(version + CALL)] == ["2 0", "2 1"]
    (tmp_path / "inner.py").write_text(INNER.format(100))
    assert run(version + CALL) == "101 0"


def test_a_damaged_cache_is_replaced(run, tmp_path):
    both = CALL + "; from inner import inner; print(inner(5), len(inner.stats.cache_hits))"
    run(both)
    for pattern in ("outer*.nbc", "inner*.nbi"):
        next(tmp_path.glob(f"__pycache__/{pattern}")).write_bytes(b"")
    assert [run(both), run(both)] == ["2 0\n6 0", "2 1\n6 1"]


@pytest.mark.skipif(not USE_INTERNALS, reason="plain Numba compiles every function")
def test_only_a_kernel_that_python_calls_gets_machine_code(run, tmp_path):
    inner = "; from inner import inner; print(len(inner.signatures), inner(0.5), outer(0.25))"
    assert run(CALL + inner) == "2 0\n0 1.5 1.25"
    assert len(list(tmp_path.glob("__pycache__/inner*.nbc"))) == 1


@kernel
def checked(x):
    if x < 0:
        raise ValueError("negative")
    return x


@kernel
def doubled(x):
    return 2 * checked(x)


def test_an_error_in_a_callee_reaches_python():
    assert doubled(2) == 4
    with pytest.raises(ValueError, match="negative"):
        doubled(-1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_does_not_stop_the_run(run, tmp_path):
    assert run(FULL_DISK + CALL) == "2 0"
    assert not list(tmp_path.glob("__pycache__/*.nbc"))


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_with_no_writable_folder_it_runs_and_gives_the_remedy(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    output = run(CALL, XDG_CACHE_HOME=str(blocked))
    assert "set NUMBA_CACHE_DIR" in output
    assert output.endswith("2 0")


@EITHER_CACHE
def test_a_kill_between_the_index_and_the_data_serves_no_old_code(run, tmp_path, version):
    run(version + CALL)
    (tmp_path / "outer.py").write_text(OUTER.replace("inner(x)", "inner(x) + 10"))
    assert run(version + KILL_BEFORE_DATA + CALL) == ""
    assert run(version + CALL) == "12 0"


def test_a_kill_after_a_lost_index_serves_no_code_for_other_types(run, tmp_path):
    run()
    next(tmp_path.glob("__pycache__/outer*.nbi")).unlink()
    call = CALL.replace("outer(1)", "outer(0.5)")
    assert run(KILL_BEFORE_DATA + call) == ""
    assert run(call) == "1.5 0"


def test_an_untested_numba_gets_its_public_cache(run):
    report = "; import sys; print(type(outer._cache).__name__, 'numba_cache' in str(sys.modules))"
    assert run(UNTESTED + CALL + report).endswith("FunctionCache False")


OTHER_KERNELS = """
import json
import numpy as np
from steelyard.plugins._shared.indicators import Periods, indicators
from steelyard.plugins.classifiers.power_sums import power_sums
from steelyard.plugins.criteria.drawdowns import drawdowns
from steelyard.plugins.criteria.information import information

returns = np.random.default_rng(0).normal(0, 0.01, (3, 300))
returns[1, ::2] = 0
prices = np.vstack([np.exp(returns.cumsum(axis=1)), np.ones(300)])
results = [
    indicators(Periods(), 1.01 * prices, 0.99 * prices, prices),
    drawdowns(prices),
    power_sums(returns.T, 0.88),
    *(information(returns[1:].T, returns[0], neighbours) for neighbours in (3, 5)),
]
values = np.concatenate([np.ravel(result) for result in results]).tolist()
"""


def test_the_other_kernels_give_the_same_numbers_without_the_compiler(run):
    exec(OTHER_KERNELS, compiled := {})
    plain = run(OTHER_KERNELS + "print(json.dumps(values))", NUMBA_DISABLE_JIT="1")
    assert json.loads(plain) == pytest.approx(compiled["values"], rel=1e-9, nan_ok=True)
