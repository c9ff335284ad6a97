"""Takes out of a contact sum what is the same in every row, so that I[b]/N[b] is computed once for each b."""

from dataclasses import replace

import sympy
from sympy import Basic, Mul

from compartmental.codegen.program import Block
from compartmental.model.expressions import Element, LoopVariable, Total, nodes, symbol
from compartmental.model.records import Domain, Let


def hoisted(block: Block) -> Block:
    """With a new family of lets for each such part. Their names start with `column:`."""
    lets: list[Let] = []
    if not any(isinstance(node, Total) for node in nodes(sympy.Tuple(*block.expressions))):
        return block

    def rewrite(node: Basic) -> Basic:
        if not node.has(Total):
            return node
        if not (isinstance(node, Total) and _loops(node) and node.condition is sympy.true):
            return node.func(*map(rewrite, node.args))
        same, other = sympy.sift(Mul.make_args(node.body), lambda f: _loops(f) <= set(node.variables), binary=True)
        if not (column := Mul(*same)).args or isinstance(column, Element):
            return node
        lets.append(Let(f"column:x{len(lets)}", column, node.variables, axes=Domain(node.variables).axes))
        return Total(Mul(Element(symbol(lets[-1].name), *node.variables), *other), *node.args[1:])

    for let in block.lets:
        rewritten = replace(let, expression=rewrite(let.expression))
        lets.append(rewritten)
    writes = [replace(write, expression=rewrite(write.expression)) for write in block.writes]
    return Block(lets, writes)


def _loops(node: Basic) -> set[Basic]:
    return {own for own in node.free_symbols if isinstance(own, LoopVariable)}
