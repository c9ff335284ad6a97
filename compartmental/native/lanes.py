"""What a kernel can call, besides other kernels. Most of it takes floats and lanes alike.

Every lane goes through the same instructions, so a run's result does not depend on its lane or its neighbours.
"""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

from llvmlite import ir

from compartmental.model.functions import FUNCTIONS
from compartmental.native.sizes import BURST
from compartmental.native.values import (
    BUILDER,
    FLOAT,
    INDEX,
    TRUTH,
    WHOLE,
    Value,
    cast,
    common,
    function,
    intrinsic,
    truth,
    type_of,
)

WIDTH: ContextVar[int] = ContextVar("width")


def width() -> int:
    """The number of lanes."""
    return WIDTH.get()


def unrolled(items: Iterable[Any]) -> list[Any]:
    """A loop over this is written out, with each item as a constant."""
    return list(items)


def splat(value: Any) -> Any:
    return Value(cast(value, ir.VectorType(FLOAT, width())))


def where(condition: Any, first: Any, second: Any) -> Any:
    if not isinstance(holds := truth(condition), Value):
        return first if holds else second
    kind = common(holds, first, second)
    return Value(BUILDER.get().select(holds.code, cast(first, kind), cast(second, kind)))


def fmin(a: Any, b: Any) -> Any:
    """The first, if either is NaN."""
    return where(b < a, b, a)


def fmax(a: Any, b: Any) -> Any:
    return where(b > a, b, a)


def _keeping_nan(extreme: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """In a model, the least or the most of something undefined is undefined, as it is in numpy."""
    return lambda a, b: where(b != b, b, extreme(a, b))


def _instruction(name: str) -> Callable[[Any], Any]:
    return lambda x: intrinsic(name, cast(x, common(x, least=FLOAT)))


def _library(name: str) -> Callable[..., Any]:
    """A function of the C library, called for each lane in turn."""

    def call(*arguments: Any) -> Any:
        builder, kind = BUILDER.get(), common(*arguments, least=FLOAT)
        operands = [cast(own, kind) for own in arguments]
        if kind == FLOAT:
            return function(name, *operands)
        result = operands[0]
        for k in map(INDEX, range(kind.count)):
            value = function(name, *(builder.extract_element(own, k) for own in operands))
            result = builder.insert_element(result, value.code, k)
        return Value(result)

    return call


sqrt, fabs, floor, ceil = map(_instruction, ("sqrt", "fabs", "floor", "ceil"))


def fmod(a: Any, b: Any) -> Any:
    """With the sign of b, also where the quotient has been rounded up to a whole number."""
    rest = a - b * floor(Value(cast(a, common(a, least=FLOAT))) / b)
    return where(rest * b < 0.0, rest + b, rest)


def whole(x: Any) -> Any:
    """Rounded towards zero."""
    if not isinstance(x, Value):
        return int(x)
    return Value(BUILDER.get().fptosi(x.code, WHOLE) if x.type == FLOAT else cast(x, WHOLE))


def real(x: Any) -> Any:
    return Value(cast(x, FLOAT)) if isinstance(x, Value) else float(x)


def reinterpreted(x: Any) -> Any:
    """The bits of a float as a whole number, or the other way round."""
    return Value(BUILDER.get().bitcast(x.code, WHOLE if x.type == FLOAT else FLOAT))


def shifted(array: Any, count: Any) -> Any:
    return Value(array.address(count))


def _vector_at(array: Any, position: Any, count: int) -> Any:
    return BUILDER.get().bitcast(array.address(position), ir.VectorType(FLOAT, count).as_pointer())


def load(array: Any, row: Any) -> Any:
    """Arrays of lanes are stored as (row, lane)."""
    return Value(BUILDER.get().load(_vector_at(array, row * width(), width()), align=8))


def store(array: Any, row: Any, value: Any) -> None:
    BUILDER.get().store(splat(value).code, _vector_at(array, row * width(), width()), align=8)


def load_burst(array: Any) -> Any:
    """A few neighbouring floats as a short vector, which has the operators of lanes."""
    return Value(BUILDER.get().load(_vector_at(array, 0, BURST), align=8))


def store_burst(array: Any, value: Any) -> None:
    BUILDER.get().store(value.code, _vector_at(array, 0, BURST), align=8)


def prefetch(array: Any) -> None:
    """A hint that this place will soon be written."""
    builder, name = BUILDER.get(), "llvm.prefetch.p0"
    signature = ir.FunctionType(ir.VoidType(), [array.type, INDEX, INDEX, INDEX])
    hint = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    builder.call(hint, [array.code, INDEX(1), INDEX(3), INDEX(1)])


def bits(condition: Any) -> Any:
    """One bit for each lane in which a condition holds."""
    builder, holds = BUILDER.get(), truth(condition)
    return Value(builder.zext(builder.bitcast(holds.code, ir.IntType(holds.type.count)), WHOLE))


def lowest(mask: Any) -> Any:
    """The first lane among such bits."""
    return Value(BUILDER.get().cttz(mask.code, TRUTH(1)))


def room(kind: Any, count: int = 1) -> Any:
    """On the stack, made once however often this place is reached."""
    builder = BUILDER.get()
    with builder.goto_entry_block():
        return Value(builder.bitcast(builder.alloca(ir.ArrayType(kind, count)), kind.as_pointer()))


def local(count: int) -> Any:
    """A few floats that nothing else can point at, so that they can live in registers."""
    return room(FLOAT, count)


def _caller(result: Any) -> Callable[..., Any]:
    def call(address: Any, *arguments: Any) -> Any:
        if not isinstance(address, Value):
            return None  # the constant 0, for a function that the model lacks
        builder, signature = BUILDER.get(), ir.FunctionType(result, list(map(type_of, arguments)))
        operands = [cast(own, type_of(own)) for own in arguments]
        return Value(builder.call(builder.inttoptr(address.code, signature.as_pointer()), operands))

    return call


# A compiled function, by its address. A kernel reaches a model this way, and so is compiled once for many models.
call, call_for_float, call_for_whole = map(_caller, (ir.VoidType(), FLOAT, WHOLE))


# What generated code may call, under the names that C has.
CALLS = {own.c: _library(own.c) for own in FUNCTIONS.values() if own.arity == 1} | {
    "where": where,
    "fmin": _keeping_nan(fmin),
    "fmax": _keeping_nan(fmax),
    "sqrt": sqrt,
    "fabs": fabs,
    "floor": floor,
    "ceil": ceil,
    "pow": _library("pow"),
    "fmod": fmod,
}
