import subprocess
import sys

import numba
import pytest

from autonomy import compiled


def test_a_kernel_keeps_exact_arithmetic_whoever_calls_it_first(monkeypatch):
    monkeypatch.setitem(compiled._OPTIONS, "cache", False)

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
