"""The compiled trellis step: branch metrics and add-compare-select, eight states at a time.

Left to itself the compiler does not vectorise loops this short, so the step is written as LLVM
vector instructions. They are portable: LLVM splits them to fit the CPU.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from molrx.arrays import Bits, Floats
from molrx.compiled import kernel

# Where `_step` finds its arguments, and where the parts of a branch begin in its table.
_TABLE, _SAMPLES, _TOTALS, _CHOICES, _AT = range(2, 7)
_CONSTANT, _PER_SAMPLE = 0, 1  # the whitening matrix follows the latter


@intrinsic(prefer_literal=True)
def _step(
    _context: Any,
    states: Any,
    kept: Any,
    table: Any,
    z: Any,
    totals: Any,
    choices: Any,
    at: Any,
    poisson: Any,
) -> Any:
    """One symbol. `at` gives its place in `z` and its rows in `totals` and `choices`."""
    count, size = states.literal_value, kept.literal_value
    width = min(count, 8)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        index = ir.IntType(64)

        symbol, turn, time = cgutils.unpack_tuple(builder, arguments[_AT])
        old = builder.mul(turn, index(2 * count))
        new = builder.sub(index(2 * count), old)

        def pointer(array: int, offset: Any, kind: Any) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())

        def load(array: int, offset: Any, lanes: int = width) -> Any:
            return builder.load(
                pointer(array, offset, ir.VectorType(ir.DoubleType(), lanes)), align=8
            )

        def pick(vector: Any, lanes: list[int]) -> Any:
            mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
            return builder.shuffle_vector(vector, vector, mask)

        def total(start: Any, terms: Any, factors: Callable[[Any], tuple[Any, Any]]) -> Any:
            """start + Σ a·b over (a, b) = factors(0), ..., factors(terms - 1)."""
            slot = cgutils.alloca_once_value(builder, start)

            def add(i: Any) -> None:
                product = builder.fmul(*factors(i), flags=["contract"])
                builder.store(builder.fadd(builder.load(slot), product, flags=["contract"]), slot)

            if isinstance(terms, int) and size <= 8:
                for i in range(terms):
                    add(i)
            else:
                with cgutils.for_range(builder, number(terms)) as loop:
                    add(loop.index)
            return builder.load(slot)

        def number(value: Any) -> Any:
            return index(value) if isinstance(value, int) else value

        def candidate(branch: Any) -> Any:
            def row(first: int, j: Any = 0, i: Any = 0) -> Any:
                which = builder.add(builder.mul(number(i), index(size)), number(j))
                which = builder.mul(builder.add(which, index(first)), index(2 * count))
                return load(_TABLE, builder.add(which, branch))

            def sample(j: Any) -> Any:
                place = builder.add(builder.mul(number(j), index(_TILE)), symbol)
                return pick(load(_SAMPLES, place, 1), [0] * width)

            def counted(j: Any) -> tuple[Any, Any]:
                return row(_PER_SAMPLE, j), sample(j)

            def whitened(i: Any) -> tuple[Any, Any]:
                def term(j: Any) -> tuple[Any, Any]:
                    return row(_PER_SAMPLE + size, j, i), builder.fsub(
                        sample(j), row(_PER_SAMPLE, j)
                    )

                terms = i + 1 if isinstance(i, int) else builder.add(i, index(1))
                white = total(ir.VectorType(ir.DoubleType(), width)([-0.0] * width), terms, term)
                return white, white

            metric = total(row(_CONSTANT), size, counted if poisson.literal_value else whitened)
            return builder.fadd(load(_TOTALS, builder.add(old, branch)), metric)

        with cgutils.for_range(builder, index(count // width)) as loop:
            state = builder.mul(loop.index, index(width))
            low, high = candidate(state), candidate(builder.add(state, index(count)))
            better = builder.fcmp_ordered("<", high, low)
            flags = builder.zext(better, ir.VectorType(ir.IntType(8), width))
            place = builder.add(builder.mul(time, index(count)), state)
            builder.store(flags, pointer(_CHOICES, place, flags.type), align=1)
            twice = pick(builder.select(better, high, low), [i // 2 for i in range(2 * width)])
            place = builder.add(new, builder.add(state, state))
            builder.store(twice, pointer(_TOTALS, place, twice.type), align=8)

    return types.void(states, kept, table, z, totals, choices, at, poisson), emit


_TILE = 264  # symbols that are differenced together; not a power of two, to spread over the cache


@functools.cache
def advance_kernel(
    states: int, kept: int, poisson: bool = False, rebase: int = 256
) -> Callable[..., None]:
    """The search over a run of symbols, compiled for one size of trellis.

    `table` is the branches' table, with a column per branch. `totals` holds the total of the state
    that each branch leaves, in two rows that take turns, starting with row `position % 2`. The
    least total is taken off all of them every `rebase` symbols, a power of two.
    """

    @kernel("void(f8[:, ::1], i8, i8, f8[:, ::1], f8[:, ::1], f8[:, ::1], u1[:, ::1])")
    def advance(
        columns: Floats,
        start: int,
        position: int,
        operator: Floats,
        table: Floats,
        totals: Floats,
        choices: Bits,
    ) -> None:
        z = np.empty(kept * _TILE)
        for first in range(0, len(choices), _TILE):
            count = min(_TILE, len(choices) - first)
            z[:] = 0.0
            for i in range(kept):
                for n in range(len(columns)):
                    weight, source, out = (
                        operator[i, n],
                        columns[n, start + first :],
                        z[i * _TILE :],
                    )
                    for t in range(count if weight != 0 else 0):
                        out[t] += weight * source[t]
            for t in range(count):
                now = position + first + t
                _step(states, kept, table, z, totals, choices, (t, now & 1, first + t), poisson)
                if now & (rebase - 1) == 0:
                    fresh = totals[1 - (now & 1)]
                    least = fresh.min()
                    for b in range(2 * states):
                        fresh[b] -= least

    return advance
