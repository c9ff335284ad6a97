"""Kernels, written in a small subset of Python, as LLVM's instructions.

The syntax tree is walked and never executed. What is known at that time, such as a global or a size that was fixed,
stays a Python object, and a branch on it costs nothing. All else is a `Value`. A kernel that is called is written out
in place. A name lives until the end of the block that first assigns it, and keeps the type of its first value.

The subset: assignment, `if`, `while`, `for` over a `range` or over constants, `break`, `continue`, `return`,
arithmetic, comparisons, `and`, `or`, `not`, calls, subscripts of pointers and of constant arrays, and attributes.
"""

import ast
import collections
import functools
import inspect
import operator
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

from compartmental.native import lanes
from compartmental.native.values import BUILDER, FLOAT, TRUTH, WHOLE, Value, cast, common, is_truth, truth, type_of

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow,
    ast.LShift: operator.lshift, ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor,
    ast.USub: operator.neg, ast.Invert: operator.invert,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_BUILTINS: dict[str, Any] = {
    "int": lanes.whole,
    "float": lanes.real,
    "abs": lanes.fabs,
    "min": lanes.fmin,
    "max": lanes.fmax,
}
_BUILTINS["range"] = range  # of constants, for `unrolled`


class Kernel:
    """A function in the subset. Calling it, while a module is being built, writes it out.

    Unless it `fuses`, only `+=` joins a product to a sum with one rounding, which would make 1 - 0.01*100 negative.
    """

    def __init__(self, name: str, source: Callable[[], str], names: Mapping[str, Any], *, fuses: bool = True) -> None:
        self.name, self._source, self.names, self.fuses = name, source, names, fuses

    @functools.cached_property
    def tree(self) -> ast.FunctionDef:
        (found,) = ast.parse(textwrap.dedent(self._source())).body
        assert isinstance(found, ast.FunctionDef)
        return found

    @functools.cached_property
    def variables(self) -> set[str]:
        """The names that are assigned more than once. Any other is simply its value."""
        statements = (own for own in ast.walk(self.tree) if isinstance(own, ast.Assign | ast.AugAssign))
        targets = (own.targets[0] if isinstance(own, ast.Assign) else own.target for own in statements)
        parts = (part for own in targets for part in (own.elts if isinstance(own, ast.Tuple) else [own]))
        counts = collections.Counter(own.id for own in parts if isinstance(own, ast.Name))
        counts.update(own.arg for own in self.tree.args.args)
        return {name for name, count in counts.items() if count > 1}

    def __call__(self, *arguments: Any) -> Any:
        return _Call(self).run(arguments)


def kernel(function: Callable[..., Any]) -> Any:
    return Kernel(
        f"{function.__module__}.{function.__qualname__}",
        functools.partial(inspect.getsource, function),
        function.__globals__,
    )


def _rounded(value: Any) -> Any:
    """A product that no sum will be fused with."""
    return Value(value.code) if isinstance(value, Value) else value


class _Slot:
    """A variable. LLVM takes it off the stack again."""

    def __init__(self, first: Any) -> None:
        kind = type_of(first)
        self.place = lanes.room(common(first) if isinstance(kind, ir.VectorType) else kind)


class _Call:
    def __init__(self, called: Kernel) -> None:
        self.kernel, self.builder = called, BUILDER.get()
        self.scope: collections.ChainMap[str, Any] = collections.ChainMap()
        self.loops: list[tuple[Any, Any]] = []  # where `continue` and `break` go
        self.result: _Slot | None = None
        self.exit: Any = None

    def run(self, arguments: Sequence[Any]) -> Any:
        for name, value in zip(self.kernel.tree.args.args, arguments, strict=True):
            self._name(name.arg, value)
        *body, last = self.kernel.tree.body
        self._statements(body)
        if self.exit is None and isinstance(last, ast.Return) and last.value:
            return self._value(last.value)
        self._statements([last])
        if self.exit is not None:
            self._go_on(self.exit)
        return self.result and self.result.place[0]

    def _statements(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if not self.builder.block.is_terminated:
                getattr(self, f"_{type(statement).__name__.lower()}")(statement)

    @contextmanager
    def _inner(self, **names: Any) -> Iterator[None]:
        self.scope = self.scope.new_child(names)
        yield
        self.scope = self.scope.parents

    def _go_on(self, block: Any, then: Any = None) -> None:
        """End the present block with a jump, unless it has ended. Go on in that block, or in another."""
        if not self.builder.block.is_terminated:
            self.builder.branch(block)
        self.builder.position_at_end(then or block)

    def _blocks(self, count: int) -> list[Any]:
        return [self.builder.append_basic_block() for _ in range(count)]

    def _name(self, name: str, value: Any) -> None:
        if name not in self.kernel.variables:
            self.scope[name] = _rounded(value)
            return
        if not isinstance(self.scope.get(name), _Slot):
            self.scope[name] = _Slot(value)
        self.scope[name].place[0] = value

    def _bind(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            for part, own in zip(target.elts, value, strict=True):
                self._bind(part, own)
        elif isinstance(target, ast.Subscript):
            self._value(target.value)[self._value(target.slice)] = value
        else:
            assert isinstance(target, ast.Name)
            self._name(target.id, value)

    def _assign(self, node: ast.Assign) -> None:
        value = self._value(node.value)
        for target in node.targets:
            self._bind(target, value)

    def _augassign(self, node: ast.AugAssign) -> None:
        self._bind(node.target, _OPERATORS[type(node.op)](self._value(node.target), self._value(node.value)))

    def _expr(self, node: ast.Expr) -> None:
        self._value(node.value)

    def _pass(self, _: ast.Pass) -> None:
        pass

    def _return(self, node: ast.Return) -> None:
        if node.value:
            value = self._value(node.value)
            self.result = self.result or _Slot(value)
            self.result.place[0] = value
        self.exit = self.exit or self.builder.append_basic_block()
        self.builder.branch(self.exit)

    def _break(self, _: ast.Break) -> None:
        self.builder.branch(self.loops[-1][1])

    def _continue(self, _: ast.Continue) -> None:
        self.builder.branch(self.loops[-1][0])

    def _if(self, node: ast.If) -> None:
        if not isinstance(holds := truth(self._value(node.test)), Value):
            self._statements(node.body if holds else node.orelse)
            return
        first, second, after = self._blocks(3)
        self.builder.cbranch(holds.code, first, second)
        self.builder.position_at_end(first)
        for body, following in ((node.body, second), (node.orelse, after)):
            with self._inner():
                self._statements(body)
            self._go_on(after, following)

    def _while(self, node: ast.While) -> None:
        with self._loop(lambda: truth(self._value(node.test))) as tail, self._inner():
            self._statements(node.body)
            self._go_on(tail)

    def _for(self, node: ast.For) -> None:
        call, target = node.iter, node.target
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id == "range"):
            for item in self._value(call):
                with self._inner():
                    self._bind(target, item)
                    self._statements(node.body)
            return
        ends = [self._value(own) for own in call.args]
        start, stop, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
        counter, is_within = lanes.room(WHOLE), operator.lt if step > 0 else operator.gt
        counter[0] = start
        if isinstance(start, Value) or isinstance(stop, Value) or is_within(start, stop):
            with self._loop(lambda: is_within(counter[0], stop)) as tail:
                with self._inner(**{ast.unparse(target): counter[0]}):
                    self._statements(node.body)
                self._go_on(tail)
                counter[0] = counter[0] + step

    @contextmanager
    def _loop(self, test: Callable[[], Any]) -> Iterator[Any]:
        """Gives the block that `continue` goes to, which the body must reach."""
        head, inside, tail, after = self._blocks(4)
        self._go_on(head)
        self.builder.cbranch(cast(test(), TRUTH), inside, after)
        self.builder.position_at_end(inside)
        self.loops.append((tail, after))
        yield tail
        self.loops.pop()
        self._go_on(head, after)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                found = self.scope[name] if name in self.scope else _BUILTINS.get(name) or self.kernel.names[name]
                return found.place[0] if isinstance(found, _Slot) else found
            case ast.Attribute(owner, name):
                return getattr(self._value(owner), name)
            case ast.Tuple(parts):
                return tuple(map(self._value, parts))
            case ast.Subscript(array, index):
                return self._element(self._value(array), self._value(index))
            case ast.Call(called, arguments, []):
                return self._value(called)(*map(self._value, arguments))
            case ast.BinOp(left, op, right):
                operands = self._value(left), self._value(right)
                return _OPERATORS[type(op)](*(operands if self.kernel.fuses else map(_rounded, operands)))
            case ast.UnaryOp(ast.Not(), operand):
                return ~holds if isinstance(holds := truth(self._value(operand)), Value) else not holds
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)](self._value(operand))
            case ast.Compare(first, ops, others):
                values = list(map(self._value, [first, *others]))
                links = (_OPERATORS[type(op)](a, b) for a, op, b in zip(values, ops, values[1:], strict=False))
                return functools.reduce(operator.mul, links)
            case ast.BoolOp(op, [first, *others]):
                rest = others[0] if len(others) == 1 else ast.BoolOp(op, others)
                holds, is_and = truth(self._value(first)), isinstance(op, ast.And)
                sides = [lambda: truth(self._value(rest)), lambda: not is_and]
                return self._choice(holds, *(sides if is_and else sides[::-1]))
            case ast.IfExp(test, first, second):
                return self._choice(truth(self._value(test)), lambda: self._value(first), lambda: self._value(second))
        raise SyntaxError(f"a kernel cannot have `{ast.unparse(node)}`")

    def _choice(self, holds: Any, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
        """Only the side that is chosen is computed."""
        if not isinstance(holds, Value):
            return first() if holds else second()
        *starts, after = self._blocks(3)
        self.builder.cbranch(holds.code, *starts)
        sides = []
        for start, side in zip(starts, (first, second), strict=True):
            self.builder.position_at_end(start)
            sides.append((side(), self.builder.block))
        are_truths = all(is_truth(value) or isinstance(value, bool) for value, _ in sides)
        result = lanes.room(TRUTH if are_truths else common(*(value for value, _ in sides)))
        for value, block in sides:
            self.builder.position_at_end(block)
            result[0] = value
            self._go_on(after)
        return result[0]

    def _element(self, array: Any, index: Any) -> Any:
        indices = index if isinstance(index, tuple) else (index,)
        if not isinstance(array, np.ndarray) or not any(isinstance(own, Value) for own in indices):
            return array[index]
        module, name = self.builder.module, f"table{id(array)}"
        kind = ir.ArrayType(FLOAT if array.dtype.kind == "f" else WHOLE, array.size)
        if name not in module.globals:
            table = ir.GlobalVariable(module, kind, name)
            table.initializer, table.global_constant, table.linkage = kind(array.ravel().tolist()), True, "private"
        position = sum(own * (stride // array.itemsize) for own, stride in zip(indices, array.strides, strict=True))
        return Value(self.builder.bitcast(module.globals[name], kind.element.as_pointer()))[position]
