"""Each operation on lanes, against NumPy."""

import numba
import numpy as np

from autonomy.compiled import simd
from autonomy.compiled.simd import LANES, load, store

RNG = np.random.default_rng(0)
A, B = RNG.normal(0, 9, (2, LANES)).astype(np.float32)
TABLE = RNG.normal(size=(40, LANES)).astype(np.float32)
INDICES = RNG.integers(0, 40, LANES, np.int32)


def test_arithmetic_stays_in_single_precision():
    @numba.njit
    def compute(first, second, out):
        a, b = load(first, 0), load(second, 0)
        store(out, 0, (0.1 - a) * b / 3 + abs(-b))
        store(out, 1, simd.where(~(a < b) | (a > 5), simd.floor(a), simd.sqrt(abs(b))))
        store(out, 2, simd.larger(simd.smaller(a, b), -2))
        store(out, 3, simd.to_float((simd.to_int(a) >> 1 & 7) - simd.lane_numbers()))
        return simd.least(a), simd.least(simd.view_int(a)), b[11]

    out = np.empty((4, LANES), np.float32)
    assert compute(A, B, out) == (A.min(), A.view(np.int32).min(), B[11])
    expected = [
        (0.1 - A) * B / 3 + abs(B),
        np.where((A >= B) | (A > 5), np.floor(A), np.sqrt(abs(B))),
        np.maximum(np.minimum(A, B), -2),
        (A.astype(int) >> 1 & 7) - np.arange(LANES),
    ]
    np.testing.assert_array_equal(out, expected)


def test_the_total_of_the_lanes():
    whole = np.round(A)
    assert numba.njit(lambda values: simd.total(load(values, 0)))(whole) == whole.sum()


def test_masks_as_bits():
    @numba.njit
    def compute(values):
        mask = simd.bits(load(values, 0) < 0)
        return mask, simd.count_bits(mask), simd.lowest_bit(mask)

    negative = np.flatnonzero(A < 0)
    assert compute(A) == (np.sum(2**negative), len(negative), negative[0])


def test_gathers():
    @numba.njit
    def compute(table, indices, out):
        index = load(indices, 0)
        columns = simd.gather_rows(table, index)
        for k in range(LANES):
            store(out, k, columns[k])
        store(out, LANES, simd.gather(table, index))
        store(out, LANES + 1, simd.gather_pairs(table, index)[0])
        store(out, LANES + 2, simd.gather_pairs(table, index)[1])

    out = np.empty((LANES + 3, LANES), np.float32)
    compute(TABLE, INDICES, out)
    np.testing.assert_array_equal(out[:LANES], TABLE[INDICES].T)
    np.testing.assert_array_equal(out[LANES:], TABLE.ravel()[[INDICES, INDICES, INDICES + 1]])


def test_a_square_is_written_only_under_its_mask():
    @numba.njit
    def paint(image, values):
        simd.store_square(image, (1, 2), load(values, 0) > 0, load(values, 0))

    image, expected = np.zeros((2, 6, 7), np.float32)
    paint(image, A)
    expected[1:5, 2:6] = np.maximum(A, 0).reshape(4, 4)
    np.testing.assert_array_equal(image, expected)
