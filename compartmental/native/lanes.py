"""A numba type that holds one float for each of many runs, and compiles to vector instructions.

Code written for floats works on it unchanged. A condition on lanes is 1.0 where it holds and 0.0 where it does not.
Every lane goes through the same instructions, so a run's result does not depend on its lane or its neighbours.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from compartmental.model.functions import FUNCTIONS
from compartmental.native.sizes import BURST, LANES

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
POINTER = types.CPointer(types.float64)
Emit = Callable[..., Any]  # takes an IR builder and operands of one type


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.width))


LANES_TYPE, _BURST_TYPE = _LanesType(LANES), _LanesType(BURST)


def _widest(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _widened(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if isinstance(kind, _LanesType):
        return value
    value = context.cast(builder, value, kind, types.float64)
    if not isinstance(wanted, _LanesType):
        return value
    first = builder.insert_element(context.get_value_type(wanted)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, wanted.width)([0] * wanted.width))


def _lowering(emit: Emit) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, value, kind, signature.return_type) for value, kind in pairs))

    return lower


def _operator(python: Callable[..., Any], emit: Emit) -> None:
    type_callable(python)(lambda _: lambda a, b: _widest(a, b))
    for pair in (
        (_LanesType, _LanesType),
        (_LanesType, types.Number),
        (types.Number, _LanesType),
        (_LanesType, types.Boolean),
        (types.Boolean, _LanesType),
    ):
        lower_builtin(python, *pair)(_lowering(emit))


def _function(emit: Emit, arity: int) -> Any:
    """A function of floats, or of lanes if any argument is."""

    def typed(*kinds: Any) -> Any:
        return (LANES_TYPE if LANES_TYPE in kinds else types.float64)(*kinds), _lowering(emit)

    return intrinsic([lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)][arity - 1])


def _constant(like: Any, value: float) -> Any:
    return like.type(value if like.type == _DOUBLE else [value] * like.type.count)


def _call(builder: Any, name: str, *args: Any) -> Any:
    signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _instruction(name: str) -> Emit:
    return lambda builder, x: _call(builder, f"llvm.{name}.{f'v{LANES}' * (x.type == _VECTOR)}f64", x)


def _library(name: str) -> Emit:
    """A function of the C library, called for each lane."""

    def emit(builder: Any, *args: Any) -> Any:
        if args[0].type != _VECTOR:
            return _call(builder, name, *args)
        result = args[0]
        for k in map(_INDEX, range(LANES)):
            result = builder.insert_element(
                result, _call(builder, name, *(builder.extract_element(a, k) for a in args)), k
            )
        return result

    return emit


def _arithmetic(name: str) -> Emit:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(relation: str) -> Emit:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        holds = (builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered)(relation, a, b)
        return builder.select(holds, _constant(a, 1.0), _constant(a, 0.0))

    return emit


for _python, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _operator(_python, _arithmetic(_name))
for _python, _name in zip(
    (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne),
    ("<", "<=", ">", ">=", "==", "!="),
    strict=True,
):
    _operator(_python, _comparison(_name))
type_callable(operator.neg)(lambda _: lambda a: LANES_TYPE if a == LANES_TYPE else None)
lower_builtin(operator.neg, _LanesType)(_lowering(lambda builder, a: builder.fneg(a)))

where = _function(lambda builder, c, a, b: builder.select(builder.fcmp_unordered("!=", c, _constant(c, 0.0)), a, b), 3)
fmin = _function(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a), 2)
fmax = _function(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a), 2)
sqrt, fabs, floor, ceil = (_function(_instruction(name), 1) for name in ("sqrt", "fabs", "floor", "ceil"))
# What generated code may call, under the names that C has.
CALLS = {function.c: _function(_library(function.c), 1) for function in FUNCTIONS.values() if function.arity == 1} | {
    "where": where,
    "fmin": fmin,
    "fmax": fmax,
    "sqrt": sqrt,
    "fabs": fabs,
    "floor": floor,
    "ceil": ceil,
    "pow": _function(_library("pow"), 2),
    "fmod": _function(lambda b, x, y: b.fsub(x, b.fmul(y, _instruction("floor")(b, b.fdiv(x, y)))), 2),
}


def _row(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
    position = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(args[0], [builder.mul(position, position.type(LANES))]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Arrays of lanes are stored as (row, lane)."""
    return LANES_TYPE(array, row), lambda c, b, s, args: b.load(_row(c, b, s, args), align=8)


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        builder.store(
            _widened(context, builder, args[2], value, LANES_TYPE), _row(context, builder, signature, args), align=8
        )
        return context.get_dummy_value()

    return types.void(array, row, value), lower


@intrinsic
def load_burst(_: Any, array: Any) -> Any:
    """A few neighbouring floats as a short vector, which has the operators of lanes."""
    kind = ir.VectorType(_DOUBLE, BURST).as_pointer()
    return _BURST_TYPE(array), lambda c, builder, s, args: builder.load(builder.bitcast(args[0], kind), align=8)


@intrinsic
def store_burst(_: Any, array: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        builder.store(args[1], builder.bitcast(args[0], args[1].type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, value), lower


@intrinsic
def prefetch(_: Any, array: Any) -> Any:
    """A hint that this place will soon be written."""

    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(args[0], cgutils.voidptr_t), _INDEX(1), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return types.void(array), lower


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return LANES_TYPE(value), _lowering(lambda builder, x: x)


@intrinsic
def bits(_: Any, condition: Any) -> Any:
    """One bit for each lane in which a condition holds."""

    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        holds = builder.fcmp_unordered("!=", args[0], _constant(args[0], 0.0))
        return builder.zext(builder.bitcast(holds, ir.IntType(condition.width)), ir.IntType(64))

    return types.int64(condition), lower


@intrinsic
def lowest(_: Any, mask: Any) -> Any:
    """The first lane among such bits."""
    return types.int64(mask), lambda c, builder, s, args: builder.cttz(args[0], ir.IntType(1)(1))


@intrinsic(prefer_literal=True)
def local(_: Any, size: Any) -> Any:
    """A few floats on the stack. Nothing else can point at them, so they can live in registers."""
    return POINTER(size), lambda c, builder, s, args: cgutils.alloca_once(builder, _DOUBLE, size.literal_value)


@intrinsic
def shifted(_: Any, array: Any, count: Any) -> Any:
    return POINTER(array, count), lambda c, builder, s, args: builder.gep(args[0], [args[1]])


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call a compiled function of pointers. A kernel reaches a model this way, and so is compiled once for all."""

    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(address, arguments), lower
