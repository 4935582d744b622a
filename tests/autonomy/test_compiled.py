import importlib
import os
import subprocess
import sys

import numba
import pytest

from autonomy import compiled
from autonomy.compiled import cache


def test_a_kernel_keeps_exact_arithmetic_whoever_calls_it_first(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def sum_through(decorator):
        callee = decorator(lambda large, small: (small + large) - large)
        return compiled.fast_kernel(lambda large, small: callee(large, small))(1e20, 1.0)

    assert sum_through(compiled.kernel) == 0.0
    assert sum_through(numba.njit) == 1.0


POWER_AFTER_A_FAST_CALLER = """
import numba
from autonomy import compiled

def is_fused():
    options = {"error_model": "numpy"}
    numba.njit(fastmath={"contract"}, **options)(lambda x: x**2)(1.0)
    exact = numba.njit(fastmath=False, **options)(lambda x: x**2)
    exact(1.0)
    return "fmul contract" in exact.inspect_llvm(exact.signatures[0])

print(is_fused())
"""


@pytest.mark.slow
def test_a_power_does_not_take_the_arithmetic_of_its_first_caller():
    def is_fused(program):
        return subprocess.check_output([sys.executable, "-c", program], text=True).strip()

    unguarded = POWER_AFTER_A_FAST_CALLER.replace("from autonomy import compiled", "")
    assert is_fused(POWER_AFTER_A_FAST_CALLER) == "False"
    assert is_fused(unguarded) == "True"


HELPER = """
from autonomy.compiled import kernel

GAIN = {gain}

@kernel
def scaled(x):
    return GAIN * x + {offset}
"""
CALLER = """
import helper
from autonomy.compiled import kernel

@kernel
def twice(x):
    return helper.scaled(helper.scaled(x))
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports a kernel and its helper anew, and says what it gave and whether it was compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(gain=2.0, offset=0.0, installed_in="first", preamble=""):
        source = tmp_path / installed_in
        source.mkdir(exist_ok=True)
        (source / "helper.py").write_text(preamble + HELPER.format(gain=gain, offset=offset))
        (source / "caller.py").write_text(CALLER)
        monkeypatch.syspath_prepend(source)
        twice = importlib.import_module("caller").twice
        value = twice(1.0)
        del sys.modules["caller"], sys.modules["helper"]
        assert sorted(path.name for path in source.iterdir()) == ["caller.py", "helper.py"]
        return value, "compiled" if twice.stats.cache_misses else "loaded"

    return run


def test_another_installation_loads_what_the_first_compiled(run):
    assert run() == (4.0, "compiled")
    assert run(installed_in="second", preamble="# A comment moves every line.") == (4.0, "loaded")


@pytest.mark.parametrize(("edit", "expected"), [({"gain": 3.0}, 9.0), ({"offset": 1.0}, 7.0)])
def test_an_edit_to_a_helper_in_another_file_recompiles_its_callers(run, edit, expected):
    run()
    assert run(**edit) == (expected, "compiled")
    assert run() == (4.0, "loaded")


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: data[:-900] + bytes(50) + data[-850:]],
    ids=["cut short", "overwritten"],
)
def test_a_damaged_entry_is_compiled_again(run, damage):
    run()
    for path in cache.folder().iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert run() == (4.0, "compiled")
    assert run() == (4.0, "loaded")


def test_a_cache_that_cannot_be_written_costs_one_warning(run, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert run() == run() == (4.0, "compiled")
    assert caplog.text.count("Set NUMBA_CACHE_DIR") == 1


def test_entries_unused_for_months_are_removed(run):
    cache.folder().mkdir(parents=True)
    old, recent, foreign = (cache.folder() / name for name in ("a.kernel", "b.kernel", "c.txt"))
    for path in old, recent, foreign:
        path.touch()
    for path in old, foreign:
        os.utime(path, (0, 0))
    run()
    assert [path.exists() for path in (old, recent, foreign)] == [False, True, True]
