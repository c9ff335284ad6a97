"""Directed graphs, given as a mapping from each node to its successors."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

N = TypeVar("N", bound=Hashable)


def reachable(graph: Mapping[N, Iterable[N]], starts: Iterable[N]) -> set[N]:
    """The starts, and all that they lead to."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        fresh = set(graph.get(waiting.pop(), ())) - found
        found |= fresh
        waiting += fresh
    return found


def reverse(graph: Mapping[N, Iterable[N]]) -> dict[N, list[N]]:
    reversed_graph: dict[N, list[N]] = {node: [] for node in graph}
    for node, successors in graph.items():
        for successor in successors:
            reversed_graph.setdefault(successor, []).append(node)
    return reversed_graph


def strong_components(graph: Mapping[N, Iterable[N]]) -> list[list[N]]:
    """Each comes after all that it leads to. This is Kosaraju's method, without recursion, for long chains."""
    backward, finished, seen = reverse(graph), [], set()
    for root in backward:
        stack = [] if root in seen else [(root, iter(backward[root]))]
        seen.add(root)
        while stack:
            following = next((node for node in stack[-1][1] if node not in seen), None)
            if following is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(following)
                stack.append((following, iter(backward[following])))
    position = {node: i for i, node in enumerate(backward)}
    remaining, components = {node: list(graph.get(node, ())) for node in backward}, []
    for root in reversed(finished):
        if root in remaining:
            component = [node for node in reachable(remaining, [root]) if remaining.pop(node, None) is not None]
            components.append(sorted(component, key=position.__getitem__))
    return components


def joined(nodes: Iterable[N], links: Iterable[tuple[N, N]]) -> list[list[N]]:
    """The connected components of an undirected graph, in the order of `nodes`."""
    graph: dict[N, list[N]] = {node: [] for node in nodes}
    for first, second in links:
        graph[first].append(second)
        graph[second].append(first)
    position = {node: i for i, node in enumerate(graph)}
    return sorted(strong_components(graph), key=lambda component: position[component[0]])


def blocks(matrix: Sequence[Sequence[Any]]) -> list[list[int]]:
    """The irreducible diagonal blocks. Each comes after the blocks whose columns enter its rows."""
    return strong_components({i: [j for j, entry in enumerate(row) if entry] for i, row in enumerate(matrix)})


def cyclic_classes(matrix: Sequence[Sequence[Any]]) -> list[list[int]]:
    """For an irreducible matrix, the classes such that rows of one have entries only in columns of the next."""
    level, waiting, period = {0: 0}, [0], 0
    for i in waiting:
        for j in (j for j, entry in enumerate(matrix[i]) if entry):
            if j not in level:
                level[j] = level[i] + 1
                waiting.append(j)
            period = math.gcd(period, level[i] + 1 - level[j])
    return [[i for i in sorted(level) if level[i] % max(period, 1) == k] for k in range(max(period, 1))]
