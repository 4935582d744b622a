import numba

from autonomy import compiled


def test_a_kernel_keeps_exact_arithmetic_whoever_calls_it_first(monkeypatch):
    monkeypatch.setitem(compiled._OPTIONS, "cache", False)

    def sum_through(decorator):
        callee = decorator(lambda large, small: (small + large) - large)
        return compiled.fast_kernel(lambda large, small: callee(large, small))(1e20, 1.0)

    assert sum_through(compiled.kernel) == 0.0
    assert sum_through(numba.njit) == 1.0
