"""The smoother's one matrix step, in explicit vector instructions.

Its rows are too short for the compiler to vectorise unaided, and it is most of the work.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from xlipfit._types import Floats

#: The rows of `work`, whose length is a multiple of this, as is that of the matrix's.
LANES = 8
DECAY, LEFT, RIGHT, LEFT_2, RIGHT_2, WEIGHTS, PRODUCT, ROWS = range(8)


def update(matrix: Floats, work: Floats) -> None:
    """Add two outer products to the matrix, decay it both ways, and multiply the weights by it."""
    decay, left, right, left_2, right_2, weights, _ = work[:, : len(matrix)]
    square = matrix[:, : len(matrix)]
    square[:] = np.outer(decay, decay) * (
        square + np.outer(left, right) + np.outer(left_2, right_2)
    )
    work[PRODUCT, : len(matrix)] = weights @ square


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pairs = zip(signature.args, arguments, strict=True)
    matrix, work = (context.make_array(kind)(context, builder, value) for kind, value in pairs)
    rows, width = cgutils.unpack_tuple(builder, matrix.shape)
    vector, number = ir.VectorType(ir.DoubleType(), LANES), rows.type

    def place(array: Any, row: Any, column: Any) -> Any:
        row = number(row) if isinstance(row, int) else row
        return builder.gep(array.data, [builder.add(builder.mul(row, width), column)])

    def lanes(array: Any, row: Any, column: Any) -> Any:
        return builder.bitcast(place(array, row, column), vector.as_pointer())

    def spread(row: int, column: Any) -> Any:
        value = builder.load(place(work, row, column))
        one = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    total = cgutils.alloca_once(builder, vector)
    with cgutils.for_range_slice(builder, number(0), width, number(LANES)) as (j, _):
        decay, right, right_2 = (
            builder.load(lanes(work, k, j), align=8) for k in (DECAY, RIGHT, RIGHT_2)
        )
        builder.store(vector(None), total)
        with cgutils.for_range(builder, rows) as loop:
            i = loop.index
            entry = builder.load(lanes(matrix, i, j), align=8)
            entry = builder.fadd(entry, builder.fmul(spread(LEFT, i), right))
            entry = builder.fadd(entry, builder.fmul(spread(LEFT_2, i), right_2))
            entry = builder.fmul(builder.fmul(spread(DECAY, i), decay), entry)
            builder.store(entry, lanes(matrix, i, j), align=8)
            builder.store(
                builder.fadd(builder.load(total), builder.fmul(spread(WEIGHTS, i), entry)), total
            )
        builder.store(builder.load(total), lanes(work, PRODUCT, j), align=8)
    return context.get_dummy_value()


@intrinsic
def _update(typing: Any, matrix: Any, work: Any) -> Any:
    return types.none(matrix, work), _emit


@overload(update, inline="always")
def _compiled(matrix, work):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda matrix, work: _update(matrix, work)
