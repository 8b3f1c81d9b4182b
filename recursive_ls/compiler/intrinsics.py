"""What `Lanes` and `bytes_of` become in machine code. Importing this tells Numba."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from recursive_ls.compiler.lanes import HALF, LANES, first_half, load_lanes, load_like, store_lanes
from recursive_ls.compiler.records import bytes_of, words_of


@type_callable(bytes_of)
def _type_view(typing: Any) -> Any:
    return lambda record: types.uint8[::1] if isinstance(record, types.Record) else None


@type_callable(words_of)
def _type_words(typing: Any) -> Any:
    return lambda record: types.int64[::1] if isinstance(record, types.Record) else None


@lower_builtin(bytes_of, types.Record)
@lower_builtin(words_of, types.Record)
def _lower_view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view = context.make_array(signature.return_type)(context, builder)
    width = signature.return_type.dtype.bitwidth // 8
    one, size = (
        context.get_constant(types.intp, n) for n in (width, signature.args[0].size // width)
    )
    data = builder.bitcast(arguments[0], view.data.type)
    context.populate_array(view, data=data, shape=[size], strides=[one], itemsize=one, meminfo=None)
    return view._getvalue()


class _LanesType(types.Type):
    def __init__(self, element: Any, width: int = LANES) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element}, {width})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: int) -> Any:
    """Of so many lanes. The first two arguments are the array and the start."""
    array_type, start_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    start = context.cast(builder, arguments[1], start_type, types.intp)
    vector = context.get_value_type(_LanesType(array_type.dtype, width))
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _generate_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = signature.return_type
    address = _address(context, builder, signature, arguments, lanes.width)
    return builder.load(address, align=lanes.element.bitwidth // 8)


@intrinsic
def _load(typing: Any, array: Any, start: Any) -> Any:
    return _LanesType(array.dtype)(array, start), _generate_load


@intrinsic
def _load_like(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    return _LanesType(array.dtype, lanes.width)(array, start, lanes), _generate_load


@intrinsic
def _halve(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kept = ir.Constant(ir.VectorType(ir.IntType(32), HALF), list(range(HALF)))
        return builder.shuffle_vector(arguments[0], arguments[0], kept)

    return _LanesType(lanes.element, HALF)(lanes), generate


@intrinsic
def _store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes.width)
        builder.store(arguments[2], address, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, start, lanes), generate


@overload(load_lanes, strict=False, inline="always")
def _compile_load(array: Any, start: Any) -> Any:
    if array.ndim == 1 and array.layout == "C":
        return lambda array, start: _load(array, start)
    return None


@overload(load_like, strict=False, inline="always")
def _compile_load_like(lanes: Any, array: Any, start: Any) -> Any:
    if array.ndim == 1 and array.layout == "C":
        return lambda lanes, array, start: _load_like(array, start, lanes)
    return None


@overload(first_half, strict=False, inline="always")
def _compile_first_half(lanes: Any) -> Any:
    return lambda lanes: _halve(lanes)


@overload(store_lanes, strict=False, inline="always")
def _compile_store(array: Any, start: Any, lanes: Any) -> Any:
    if array.ndim == 1 and array.layout == "C":
        return lambda array, start, lanes: _store(array, start, lanes)
    return None


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: _LanesType) -> Any:
    """`value` as lanes: a scalar goes into each."""
    if given == lanes:
        return value
    scalar = context.cast(builder, value, given, lanes.element)
    vector = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    for lane in range(lanes.width):
        vector = builder.insert_element(vector, scalar, ir.Constant(ir.IntType(32), lane))
    return vector


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, _LanesType) else right

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = [
                _spread(context, builder, value, given, lanes)
                for value, given in zip(arguments, signature.args, strict=True)
            ]
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return lanes(left, right), generate

    def compile_operator(left: Any, right: Any) -> Any:
        if isinstance(left, _LanesType) or isinstance(right, _LanesType):
            return lambda left, right: apply(left, right)
        return None

    for function in operators:
        overload(function, strict=False)(compile_operator)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
