"""Sixteen numbers as one value, for compiled code.

`Lanes` hold float32, int32 or truth values. Arithmetic, comparisons, `abs` and indexing work as on
a NumPy array, and a scalar operand takes the type of the lanes, so nothing widens to 64 bits. Each
function here emits portable LLVM vector code, which becomes one AVX-512 instruction, two of AVX2
or four of NEON. Indices are neither checked nor wrapped.
"""

# numba's extension interface has no annotations.
# mypy: allow-untyped-defs, allow-untyped-calls, allow-subclassing-any

import inspect
import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SIDE = 4
LANES = SIDE**2

Lanes = Any


class _LanesType(types.Type):
    def __init__(self, dtype, element):
        self.dtype = dtype
        self.vector = ir.VectorType(element, LANES)
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, kind):
        super().__init__(manager, kind, kind.vector)


_I32 = ir.IntType(32)
_FLOATS = _LanesType(types.float32, ir.FloatType())
_INTS = _LanesType(types.int32, _I32)
_MASK = _LanesType(types.boolean, ir.IntType(1))


def _kind(*operands):
    """The type of the first operand that is lanes, or else the lanes that suit the first."""
    for operand in operands:
        if isinstance(operand, _LanesType):
            return operand
    return _FLOATS if isinstance(operands[0], types.Float) else _INTS


class _Code:
    """Emits the instructions of one call, whose arguments have the types `kinds`."""

    def __init__(self, context, builder, signature, values):
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def scalar(self, k, kind=types.intp):
        return self.context.cast(self.builder, self.values[k], self.kinds[k], kind)

    def lanes(self, k, kind):
        """Argument `k`, repeated if it is a scalar."""
        if isinstance(self.kinds[k], _LanesType):
            return self.values[k]
        first = self.builder.insert_element(kind.vector(None), self.scalar(k, kind.dtype), _I32(0))
        return self.shuffle(first, first, [0] * LANES)

    def shuffle(self, a, b, order):
        return self.builder.shuffle_vector(a, b, ir.VectorType(_I32, len(order))(list(order)))

    def call(self, name, result, *values):
        kind = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, values)

    def compare(self, symbol, a, b):
        if a.type == _FLOATS.vector:
            return self.builder.fcmp_ordered(symbol, a, b)
        return self.builder.icmp_signed(symbol, a, b)

    def choose(self, symbol, a, b):
        return self.builder.select(self.compare(symbol, a, b), a, b)

    def array(self):
        return self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0])

    def address(self):
        """In argument 0, of the index or tuple of leading indices that is argument 1."""
        if isinstance(self.kinds[1], types.BaseTuple):
            parts = zip(
                cgutils.unpack_tuple(self.builder, self.values[1]), self.kinds[1], strict=True
            )
            index = [self.context.cast(self.builder, *part, types.intp) for part in parts]
        else:
            index = [self.scalar(1)]
        index += [cgutils.intp_t(0)] * (self.kinds[0].ndim - len(index))
        return cgutils.get_item_pointer(
            self.context, self.builder, self.kinds[0], self.array(), index
        )

    def read(self, address, kind):
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=1)

    def read_each(self, kind, stride):
        """A `kind` for each lane of argument 1, which counts `stride` elements of argument 0."""
        builder, data = self.builder, self.array().data
        # Scalar loads take the indices from memory faster than shuffles take them from a register.
        spilled = cgutils.alloca_once(builder, _INTS.vector)
        builder.store(self.values[1], spilled)
        indices = builder.bitcast(spilled, _I32.as_pointer())
        for lane in range(LANES):
            index = builder.load_atomic(builder.gep(indices, [_I32(lane)]), "monotonic", 4)
            index = builder.mul(builder.zext(index, cgutils.intp_t), cgutils.intp_t(stride))
            yield self.read(builder.gep(data, [index]), kind)


def _emitter(emit):
    return lambda *call: emit(_Code(*call), *call[-1])


def _instruction(result: Any) -> Callable[[Any], Callable[..., Any]]:
    """Turn `emit(code, *arguments)` into a function of `arguments` for compiled code.

    `result` is its type, or a function that finds that from the types of the arguments.
    """

    def define(emit):
        def typer(_, *kinds):
            kind = result if isinstance(result, types.Type) else result(*kinds)
            return kind(*kinds), _emitter(emit)

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        cast(Any, typer).__signature__ = inspect.signature(emit)
        return intrinsic(typer)

    return define


def _of_array(array, *_):
    return _kind(array.dtype)


@_instruction(_of_array)
def load(code, array, index):
    """Consecutive elements of `array`, from `index`: an integer or a tuple of leading indices."""
    return code.read(code.address(), code.result.vector)


@_instruction(types.none)
def store(code, array, index, values):
    """The reverse of `load`."""
    values = code.lanes(2, _of_array(*code.kinds))
    address = code.builder.bitcast(code.address(), values.type.as_pointer())
    code.builder.store(values, address, align=1)
    return code.context.get_dummy_value()


@_instruction(types.none)
def prefetch(code, array, index):
    """Ask for the cache line that holds `array[index]`, without waiting for it."""
    address = code.builder.bitcast(code.address(), cgutils.voidptr_t)
    code.call("llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))
    return code.context.get_dummy_value()


@_instruction(_of_array)
def gather(code, array, indices):
    """The four bytes that start at each of `indices` of the flattened `array`."""
    values = code.result.vector(None)
    for lane, value in enumerate(code.read_each(values.type.element, 1)):
        values = code.builder.insert_element(values, value, _I32(lane))
    return values


@_instruction(types.UniTuple(_FLOATS, 2))
def gather_pairs(code, array, indices):
    """The elements at `indices` of a flattened float32 `array`, and those that follow them."""
    pairs = ir.VectorType(ir.IntType(64), LANES)(None)
    for lane, pair in enumerate(code.read_each(pairs.type.element, 1)):
        pairs = code.builder.insert_element(pairs, pair, _I32(lane))
    both = code.builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
    halves = [code.shuffle(both, both, range(k, 2 * LANES, 2)) for k in range(2)]
    return code.context.make_tuple(code.builder, code.result, halves)


@_instruction(types.UniTuple(_FLOATS, LANES))
def gather_rows(code, table, indices):
    """The sixteen columns of `table[indices]`, where `table` is (n, 16) float32."""
    rows = list(code.read_each(_FLOATS.vector, LANES))
    for bit in (8, 4, 2, 1):  # Transpose, by swapping ever smaller blocks.
        upper = [LANES + k - bit if k & bit else k for k in range(LANES)]
        lower = [LANES + k if k & bit else k + bit for k in range(LANES)]
        rows = [
            code.shuffle(rows[k & ~bit], rows[k | bit], lower if k & bit else upper)
            for k in range(LANES)
        ]
    return code.context.make_tuple(code.builder, code.result, rows)


@_instruction(types.none)
def store_square(code, image, index, mask, values):
    """Write the lanes of `mask` to the 4×4 square of `image` whose first pixel is `index`."""
    builder, address = code.builder, code.address()
    width = builder.extract_value(code.array().shape, 1)
    values = builder.bitcast(values, _INTS.vector)
    for first in range(0, LANES, SIDE):
        row, wanted = (code.shuffle(v, v, range(first, first + SIDE)) for v in (values, mask))
        target = builder.bitcast(address, row.type.as_pointer())
        code.call("llvm.masked.store.v4i32.p0", ir.VoidType(), row, target, _I32(4), wanted)
        address = builder.gep(address, [width])
    return code.context.get_dummy_value()


@_instruction(_kind)
def repeat(code, scalar):
    return code.lanes(0, code.result)


@_instruction(_INTS)
def lane_numbers(code):
    return _INTS.vector(list(range(LANES)))


@_instruction(lambda mask, a, b: _kind(a, b))
def where(code, mask, a, b):
    return code.builder.select(mask, code.lanes(1, code.result), code.lanes(2, code.result))


@_instruction(_kind)
def smaller(code, a, b):
    """In each lane; `b` if either is NaN."""
    return code.choose("<", code.lanes(0, code.result), code.lanes(1, code.result))


@_instruction(_kind)
def larger(code, a, b):
    """In each lane; `b` if either is NaN."""
    return code.choose(">", code.lanes(0, code.result), code.lanes(1, code.result))


@_instruction(lambda values: values.dtype)
def least(code, values):
    """The smallest of the lanes."""
    for half in (8, 4, 2, 1):
        halves = [code.shuffle(values, values, range(k, k + half)) for k in (0, half)]
        is_float = code.result == types.float32
        below = code.builder.fcmp_ordered if is_float else code.builder.icmp_signed
        values = code.builder.select(below("<", *halves), *halves)
    return code.builder.extract_element(values, _I32(0))


@_instruction(types.float64)
def total(code, values):
    """The sum of lanes of floats, in a fixed order."""
    for half in (8, 4, 2, 1):
        halves = [code.shuffle(values, values, range(k, k + half)) for k in (0, half)]
        values = code.builder.fadd(*halves)
    return code.builder.fpext(code.builder.extract_element(values, _I32(0)), ir.DoubleType())


@_instruction(_FLOATS)
def floor(code, values):
    return code.call("llvm.floor.v16f32", values.type, values)


@_instruction(_FLOATS)
def sqrt(code, values):
    return code.call("llvm.sqrt.v16f32", values.type, values)


@_instruction(_INTS)
def to_int(code, values):
    """Rounded towards zero. The values must fit."""
    return code.builder.fptosi(values, _INTS.vector)


@_instruction(_FLOATS)
def to_float(code, values):
    return code.builder.sitofp(values, _FLOATS.vector)


@_instruction(_INTS)
def view_int(code, values):
    """The bits of floats, as integers."""
    return code.builder.bitcast(values, _INTS.vector)


@_instruction(types.int64)
def bits(code, mask):
    """An integer whose bit k is lane k of `mask`."""
    return code.builder.zext(code.builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@_instruction(types.int64)
def count_bits(code, number):
    return code.builder.ctpop(number)


@_instruction(types.uint64)
def lowest_bit(code, number):
    """The place of the lowest set bit. `number &= number - 1` clears it."""
    return code.builder.cttz(number, cgutils.true_bit)


def _define_binary(functions, emit, result=None):
    """Give lanes the operators `functions`. `emit(code, a, b)` gets two vectors of one type."""

    def typer(a, b):
        kinds = {kind for kind in (a, b) if isinstance(kind, _LanesType)}
        return (result or kinds.pop()) if len(kinds) == 1 else None

    def lower(code, *_):
        return emit(code, code.lanes(0, _kind(*code.kinds)), code.lanes(1, _kind(*code.kinds)))

    scalar = types.Number
    for function in functions:
        type_callable(function)(lambda _: typer)
        for operands in ((_LanesType, _LanesType), (_LanesType, scalar), (scalar, _LanesType)):
            lower_builtin(function, *operands)(_emitter(lower))


def _define_arithmetic(name, for_floats, for_others):
    def emit(code, a, b):
        return getattr(code.builder, for_floats if code.result == _FLOATS else for_others)(a, b)

    _define_binary([getattr(operator, f"__{form}{name}__") for form in ("", "i")], emit)


def _define_comparison(function, symbol):
    _define_binary([function], lambda code, a, b: code.compare(symbol, a, b), _MASK)


def _define_unary(function, kind, emit):
    type_callable(function)(lambda _: lambda a: kind if a == kind else None)
    lower_builtin(function, _LanesType)(_emitter(emit))


_define_arithmetic("add", "fadd", "add")
_define_arithmetic("sub", "fsub", "sub")
_define_arithmetic("mul", "fmul", "mul")
_define_arithmetic("truediv", "fdiv", None)
_define_arithmetic("and", None, "and_")
_define_arithmetic("or", None, "or_")
_define_arithmetic("rshift", None, "ashr")
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_comparison(operator.ne, "!=")
_define_unary(operator.neg, _FLOATS, lambda code, a: code.builder.fneg(a))
_define_unary(operator.invert, _MASK, lambda code, a: code.builder.not_(a))
_define_unary(abs, _FLOATS, lambda code, a: code.call("llvm.fabs.v16f32", a.type, a))
type_callable(operator.getitem)(
    lambda _: lambda values, lane: values.dtype if isinstance(values, _LanesType) else None
)
lower_builtin(operator.getitem, _LanesType, types.Integer)(
    _emitter(lambda code, values, lane: code.builder.extract_element(values, lane))
)
