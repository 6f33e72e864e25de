"""The rough score's arithmetic, for eight records at once.

The compiler leaves loops as short as a window unvectorised, which takes several times as long. So
these two steps are written in its own vector instructions, which it lowers for any processor.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from undercount.compiled import Array

LANES = 8

_ir = cgutils.ir
_WORDS, _SCORES = (_ir.VectorType(kind, LANES) for kind in (_ir.IntType(64), _ir.FloatType()))


class _Lanes:
    """Vector operations on the arguments `sketches, at, scores, place`, then scalars."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(at: int, vector: Any) -> Any:
            data = context.make_array(signature.args[at])(context, builder, arguments[at]).data
            return builder.bitcast(builder.gep(data, [arguments[at + 1]]), vector.as_pointer())

        self._builder, self._scores = builder, address(2, _SCORES)
        self.others = builder.load(address(0, _WORDS), align=8)
        self.scalars = [self._spread(each) for each in arguments[4:]]

    def bits(self, words: Any) -> Any:
        shape = _ir.FunctionType(_WORDS, [_WORDS])
        count = cgutils.get_or_insert_function(self._builder.module, shape, "llvm.ctpop.v8i64")
        narrow = _ir.VectorType(_ir.IntType(32), LANES)
        return self._builder.sitofp(
            self._builder.trunc(self._builder.call(count, [words]), narrow), _SCORES
        )

    def where_equal(self, words: Any, then: Any, otherwise: Any) -> Any:
        equal = self._builder.icmp_unsigned("==", self.others, words)
        return self._builder.select(equal, then, otherwise)

    def add(self, scores: Any) -> None:
        total = self._builder.fadd(self._builder.load(self._scores, align=4), scores)
        self._builder.store(total, self._scores, align=4)

    def _spread(self, scalar: Any) -> Any:
        empty, index = _ir.VectorType(scalar.type, LANES)(None), _ir.IntType(32)
        first = self._builder.insert_element(empty, scalar, index(0))
        return self._builder.shuffle_vector(first, empty, _ir.VectorType(index, LANES)(None))


def _add_likeness(
    _: Any, sketches: Any, at: Any, scores: Any, place: Any, mine: Any, line: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        unpacked = [*arguments[:5], *cgutils.unpack_tuple(builder, arguments[5])]
        lanes = _Lanes(context, builder, signature, unpacked)
        mine, bits, slope, intercept, least, most = lanes.scalars
        common = lanes.bits(builder.and_(lanes.others, mine))
        likeness = builder.fdiv(common, builder.fadd(bits, lanes.bits(lanes.others)))
        near = builder.fadd(builder.fmul(slope, likeness), intercept)
        near = builder.select(builder.fcmp_ordered(">", near, least), near, least)
        near = builder.select(builder.fcmp_ordered("<", near, most), near, most)
        lanes.add(
            lanes.where_equal(_WORDS(None), _SCORES(None), lanes.where_equal(mine, most, near))
        )

    numbers = numba.types.UniTuple(numba.float32, 5)
    return numba.void(sketches, numba.int64, scores, numba.int64, numba.uint64, numbers), generate


def _add_if_equal(
    _: Any, sketches: Any, at: Any, scores: Any, place: Any, mine: Any, gain: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _Lanes(context, builder, signature, arguments)
        mine, gain = lanes.scalars
        lanes.add(lanes.where_equal(mine, gain, _SCORES(None)))

    kinds = sketches, numba.int64, scores, numba.int64, numba.uint64, numba.float32
    return numba.void(*kinds), generate


# Each takes the eight sketches from a flat index `at`, and adds to the eight scores from `place`.
# With `line` as (bits of mine, slope, intercept, least, most), a missing value adds 0, an equal one
# `most`, and another slope × likeness + intercept, held between `least` and `most`.
add_likeness: Callable[[Array, int, Array, int, np.uint64, tuple[Any, ...]], None] = intrinsic(
    _add_likeness
)
add_if_equal: Callable[[Array, int, Array, int, np.uint64, np.float32], None] = intrinsic(
    _add_if_equal
)
