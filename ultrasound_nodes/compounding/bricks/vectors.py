"""Pieces for writing SIMD intrinsics, which LLVM maps to whatever the processor has."""

from typing import Any

from llvmlite import ir

I32, I64, F32, F64 = ir.IntType(32), ir.IntType(64), ir.FloatType(), ir.DoubleType()
# Lets a multiplication and an addition become one instruction.
FUSED = {"flags": ("contract",)}


def constants(element: Any, values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def repeated(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(empty, value, I32(0))
    return builder.shuffle_vector(first, empty, constants(I32, [0] * lanes))


def array_argument(
    context: Any, builder: Any, signature: Any, arguments: Any, position: int
) -> Any:
    return context.make_array(signature.args[position])(context, builder, arguments[position])


def vector_at(builder: Any, array: Any, index: Any, element: Any, lanes: int) -> Any:
    """A pointer to `lanes` items of a contiguous array, from a flat index."""
    vector = ir.VectorType(element, lanes)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def fold_lanes(builder: Any, vector: Any, combine: Any) -> Any:
    while (half := vector.type.count // 2) > 0:
        low, high = (
            builder.shuffle_vector(vector, vector, constants(I32, range(first, first + half)))
            for first in (0, half)
        )
        vector = combine(low, high)
    return builder.extract_element(vector, I32(0))
