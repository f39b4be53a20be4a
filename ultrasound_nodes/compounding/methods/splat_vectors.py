"""The splat's inner steps as explicit SIMD, which LLVM maps to whatever the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .splat_layout import FRACTION_BITS, LANES, QUEUE_STRIDE, WIDE_SIDE

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POSITION = types.UniTuple(types.int64, 3)


def _constants(element: Any, values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def _repeated(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(empty, value, _I32(0))
    return builder.shuffle_vector(first, empty, _constants(_I32, [0] * lanes))


def _array(context: Any, builder: Any, signature: Any, arguments: Any, position: int) -> Any:
    return context.make_array(signature.args[position])(context, builder, arguments[position])


def _vector_at(builder: Any, array: Any, index: Any, element: Any, lanes: int) -> Any:
    vector = ir.VectorType(element, lanes)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _fractions_of(builder: Any, position: Any) -> Any:
    # The fraction's bits under the exponent of 1.0 make the double 1 + fraction.
    bits = builder.shl(position, _constants(_I64, [52 - FRACTION_BITS] * LANES))
    bits = builder.and_(bits, _constants(_I64, [2**52 - 1] * LANES))
    bits = builder.or_(bits, _constants(_I64, [1023 << 52] * LANES))
    plus_one = builder.bitcast(bits, ir.VectorType(_F64, LANES))
    return builder.fsub(plus_one, _constants(_F64, [1.0] * LANES))


def _positions(builder: Any, at: Any, step: Any, axis: int) -> Any:
    start, stride = (_repeated(builder, builder.extract_value(v, axis), LANES) for v in (at, step))
    return builder.add(start, builder.mul(stride, _constants(_I64, range(LANES))))


@intrinsic
def queue_entries(
    _: Any, entries: Any, count: Any, pixels: Any, first: Any, at: Any, step: Any, side: Any
) -> Any:
    """Write cell << 16 | value for LANES pixels from `first` on, in a cube of cells of `side`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entries, pixels = (_array(context, builder, signature, arguments, n) for n in (0, 2))
        _, count, _, first, at, step, side = arguments
        pixel_type = context.get_value_type(signature.args[2].dtype)
        values = builder.load(_vector_at(builder, pixels, first, pixel_type, LANES), align=1)
        entry = builder.zext(values, ir.VectorType(_I32, LANES))
        stride = _I32(1 << 16)
        for axis in range(3):
            position = _positions(builder, at, step, axis)
            cell = builder.lshr(position, _constants(_I64, [FRACTION_BITS] * LANES))
            cell = builder.mul(builder.trunc(cell, entry.type), _repeated(builder, stride, LANES))
            entry = builder.add(entry, cell)
            stride = builder.mul(stride, builder.trunc(side, _I32))
        builder.store(entry, _vector_at(builder, entries, count, _I32, LANES), 4)

    integer = types.int64
    return types.void(entries, integer, pixels, integer, _POSITION, _POSITION, integer), generate


@intrinsic
def queue_fractions(_: Any, fractions: Any, count: Any, at: Any, step: Any) -> Any:
    """Write where in its cell each of LANES pixels lies, along x, y and z."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fractions = _array(context, builder, signature, arguments, 0)
        _, count, at, step = arguments
        for axis in range(3):
            index = builder.add(count, _I64(axis * QUEUE_STRIDE))
            values = _fractions_of(builder, _positions(builder, at, step, axis))
            builder.store(values, _vector_at(builder, fractions, index, _F64, LANES), 8)

    return types.void(fractions, types.int64, _POSITION, _POSITION), generate


@intrinsic
def add_to_eight(_: Any, cells: Any, cell: Any, x: Any, y: Any, z: Any, value: Any) -> Any:
    """Add a value and a weight of 1 to eight (sum, weight) cells, shared by the fractions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = _array(context, builder, signature, arguments, 0)
        x, y, z, value = (_repeated(builder, argument, 4) for argument in arguments[2:])
        fused = {"flags": ("contract",)}
        ones = _constants(_F64, [1.0] * 4)
        along_x = builder.fmul(x, _constants(_F64, [-1.0, -1.0, 1.0, 1.0]), **fused)
        along_x = builder.fadd(along_x, _constants(_F64, [1.0, 1.0, 0.0, 0.0]), **fused)
        pair = builder.shuffle_vector(value, ones, _constants(_I32, [0, 5, 2, 7]))
        shares = builder.fmul(along_x, pair)
        upper = builder.fmul(shares, y)
        for dy, row in enumerate((builder.fsub(shares, upper), upper)):
            for dz, depth in enumerate((builder.fsub(ones, z), z)):
                index = builder.add(arguments[1], _I64((dz * WIDE_SIDE + dy) * WIDE_SIDE))
                place = _vector_at(builder, cells, builder.shl(index, _I64(1)), _F64, 4)
                share = builder.fmul(row, depth, **fused)
                builder.store(builder.fadd(builder.load(place, align=8), share, **fused), place, 8)

    return types.void(cells, types.int64, *[types.float64] * 4), generate
