"""A number type for numba that holds one float for each of 16 plans, and computes on all at once.

It is an LLVM vector, so one instruction serves several plans on any processor. The compiler does not
find that by itself in loops as short and as full of indices as those of the flow model.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

WIDTH = 16
Packs = NDArray[np.float32]
"""A contiguous array whose last axis has the length `WIDTH`."""

_numba: Any = extending
_helpers: Any = cgutils
_Type: Any = types.Type
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
PackType = type("PackType", (_Type,), {"__module__": __name__})
_PACK = PackType("Pack")


def _model(manager: Any, kind: Any) -> Any:
    return _numba.models.PrimitiveModel(manager, kind, _VECTOR)


_numba.register_model(PackType)(_model)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _PACK:
        return value
    first = builder.insert_element(
        _VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [builder.mul(row, row.type(WIDTH))]), _VECTOR.as_pointer())


def _load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _PACK(array, row), emit


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return types.void(array, row, value), emit


def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], signature.args[0])

    return _PACK(number), emit


def _root(_: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            _helpers.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), values
        )

    return _PACK(pack), emit


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = (
                _as_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)
            )
            return instruction(builder, *vectors)

        return _PACK(left, right), emit

    return _numba.intrinsic(typed)


def _overload(symbols: tuple[Any, ...], instruction: str) -> None:
    compiled = _binary(lambda builder, left, right: getattr(builder, instruction)(left, right))

    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return compiled(left, right)

        return apply if _PACK in (left, right) else None

    for symbol in symbols:
        _numba.overload(symbol)(choose)


load = _numba.intrinsic(_load)
"""load(array, row): rows are counted through all axes but the last."""
store = _numba.intrinsic(_store)
spread = _numba.intrinsic(_spread)
"""The same number for every plan."""
root = _numba.intrinsic(_root)
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub, operator.isub), "fsub")
_overload((operator.mul, operator.imul), "fmul")
_overload((operator.truediv,), "fdiv")
