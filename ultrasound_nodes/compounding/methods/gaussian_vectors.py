"""The Gaussian-weighted sum over an ellipse of pixels, as explicit SIMD."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..bricks.vectors import (
    F32,
    FUSED,
    I64,
    array_argument,
    constants,
    fold_lanes,
    repeated,
    vector_at,
)

LANES = 16
CUT_SIGMAS = 2.0

# exp(-q / 2) for q up to the cut, to within 3e-6.
_NODES = CUT_SIGMAS**2 * (1 + np.cos(np.pi * (np.arange(7) + 0.5) / 7)) / 2
_EXPONENTIAL = np.linalg.solve(np.vander(_NODES), np.exp(-_NODES / 2)).tolist()


@intrinsic
def sum_strip(
    _: Any, pixels: Any, certainty: Any, place: Any, lateral: Any, axial: Any, off_plane: Any
) -> Any:
    """The sums of weight * pixel, and of weight, over a strip LANES wide.

    `place` is the first flat index, the image's width, the rows, and the first lane that counts.
    `lateral` and `axial` are the first pixel's offset in standard deviations, and its change per
    column and per row. `off_plane` is the squared elevation offset.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        images = [array_argument(context, builder, signature, arguments, n) for n in (0, 1)]
        first, width, rows, first_lane = cgutils.unpack_tuple(builder, arguments[2])
        floats = ir.VectorType(F32, LANES)
        zeros, lanes = constants(F32, [0.0] * LANES), constants(F32, map(float, range(LANES)))

        def spread(value: Any) -> Any:
            return repeated(builder, builder.fptrunc(value, F32), LANES)

        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, **FUSED), c, **FUSED)

        axes = [list(map(spread, cgutils.unpack_tuple(builder, arguments[n]))) for n in (3, 4)]
        starts = [multiply_add(lanes, per_column, start) for start, per_column, _ in axes]
        skipped = builder.fcmp_ordered(
            "<", lanes, spread(builder.sitofp(first_lane, ir.DoubleType()))
        )
        base = builder.select(skipped, constants(F32, [1e3] * LANES), spread(arguments[5]))
        total, weight, row_number = (cgutils.alloca_once_value(builder, zeros) for _ in range(3))

        with cgutils.for_range(builder, rows, intp=I64) as loop:
            row, squared = builder.load(row_number), base
            for start, (_, _, per_row) in zip(starts, axes, strict=True):
                offset = multiply_add(row, per_row, start)
                squared = multiply_add(offset, offset, squared)
            gaussian = constants(F32, [_EXPONENTIAL[0]] * LANES)
            for coefficient in _EXPONENTIAL[1:]:
                gaussian = multiply_add(gaussian, squared, constants(F32, [coefficient] * LANES))
            inside = builder.fcmp_ordered("<=", squared, constants(F32, [CUT_SIGMAS**2] * LANES))
            index = builder.add(first, builder.mul(loop.index, width))
            values, trust = (
                builder.uitofp(
                    builder.load(
                        vector_at(builder, image, index, context.get_value_type(kind.dtype), LANES),
                        align=1,
                    ),
                    floats,
                )
                for image, kind in zip(images, signature.args, strict=False)
            )
            share = builder.fmul(builder.select(inside, gaussian, zeros), trust)
            builder.store(multiply_add(share, values, builder.load(total)), total)
            builder.store(builder.fadd(share, builder.load(weight)), weight)
            builder.store(builder.fadd(row, constants(F32, [1.0] * LANES)), row_number)

        sums = [fold_lanes(builder, builder.load(v), builder.fadd) for v in (total, weight)]
        return context.make_tuple(builder, signature.return_type, sums)

    line = types.UniTuple(types.float64, 3)
    place_type = types.UniTuple(types.int64, 4)
    result = types.UniTuple(types.float32, 2)
    return result(pixels, certainty, place_type, line, line, types.float64), generate
