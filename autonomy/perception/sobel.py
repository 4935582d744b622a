"""Sobel descriptors, laid out so that one vector instruction compares two windows."""

# numba's extension interface has no annotations.
# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

import cv2
from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from autonomy.arrays import Bytes

DEPTH, WINDOW = 8, 32
"""Bytes for each pixel, and for the four neighbours in a row that make a window."""
BORDER = 4
"""Rows and columns that are added all round."""
GAIN = 3.0
"""On Sobel's responses, which are then cut off at ±127, so that no outline rules a window."""


def describe(image: Bytes, descriptors: Bytes) -> None:
    """Fill (h + 2 BORDER, w + 2 BORDER, DEPTH): slopes along x in five rows, along y in three."""
    padded = cv2.copyMakeBorder(
        image, BORDER + 2, BORDER + 2, BORDER, BORDER, cv2.BORDER_REFLECT_101
    )
    along, across = (
        cv2.addWeighted(slope, GAIN, slope, 0, 128, dtype=cv2.CV_8U)
        for slope in cv2.spatialGradient(padded)
    )
    rows = [(along, k) for k in range(5)] + [(across, k) for k in (0, 2, 4)]
    cv2.merge([slope[k : k + len(descriptors)] for slope, k in rows], descriptors)


@intrinsic
def distance(_, ours, our_byte, theirs, their_byte):
    """The L1 distance between the windows that begin at those bytes. They are not checked."""

    def emit(context, builder, signature, values):
        bytes_, words = (ir.VectorType(ir.IntType(bits), WINDOW) for bits in (8, 32))

        def window(k):
            data = context.make_array(signature.args[k])(context, builder, values[k]).data
            address = builder.bitcast(builder.gep(data, [values[k + 1]]), bytes_.as_pointer())
            return builder.zext(builder.load(address, align=1), words)

        def call(name, result, *arguments):
            kind = ir.FunctionType(result, [argument.type for argument in arguments])
            function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WINDOW}i32")
            return builder.call(function, arguments)

        sizes = call("llvm.abs", words, builder.sub(window(0), window(2)), ir.IntType(1)(0))
        return builder.zext(call("llvm.vector.reduce.add", words.element, sizes), ir.IntType(64))

    return types.int64(ours, types.int64, theirs, types.int64), emit
