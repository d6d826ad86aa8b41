"""The value of an expression, and the effect of an assignment."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from coalloc.importers.matlab import arrays, functions
from coalloc.importers.matlab.syntax import Node
from coalloc.importers.matlab.values import (
    Matrix,
    Numbers,
    Struct,
    Unknown,
    Value,
    matrix,
    numbers_of,
    scalar_of,
    truths_of,
)


@dataclass
class Workspace:
    own_functions: set[str]
    """The functions that the file defines. They hide the usual ones, and are not worked out."""
    variables: dict[str, Value] = field(default_factory=dict)
    entries_made: int = 0
    """The size of all results so far, as a measure of the work done."""

    def results(self, node: Node, count: int, end: int | None = None) -> list[Value]:
        """`count` values, each of which may be unknown. `end` is what that word stands for."""
        try:
            with np.errstate(all="ignore"):
                values = self._results(node, count, end)
        except (Unknown, ValueError, IndexError) as error:
            return [_placed(error, node.line)] * count
        self.entries_made += sum(value.numbers.size for value in values if isinstance(value, Matrix))
        return values

    def value(self, node: Node, end: int | None = None) -> Value:
        return self.results(node, 1, end)[0]

    def _results(self, node: Node, count: int, end: int | None) -> list[Value]:
        head, *arguments = node.children if node.kind == "index" and node.value == "(" else (node,)
        if head.kind == "name" and head.value not in self.variables:
            if head.value in self.own_functions:
                raise Unknown(f"`{head.value}` is a function of this file, and is not run")
            return functions.call(head.value, [self.value(argument, end) for argument in arguments], count)
        if count > 1:
            raise Unknown("this does not give several values")
        return [self._single(node, end)]

    def _single(self, node: Node, end: int | None) -> Value:
        def numbers(child: Node) -> Numbers:
            return numbers_of(self.value(child, end))

        match node.kind, node.value, node.children:
            case "constant", constant, _:
                return constant if isinstance(constant, Matrix | str) else matrix(constant)
            case "name", name, _:
                return self.variables[name]
            case "end", _, _ if end is not None:
                return matrix(end)
            case "field", _, (owner, name):
                return _field(self.value(owner, end), self._field_name(name))
            case "index", "(", (owner, *subscripts):
                source = _matrix(self.value(owner, end))
                return arrays.pick(source, self._subscripts(subscripts, source))
            case "rows", "[", rows:
                return arrays.join([(row.line, [_matrix(self.value(x, end)) for x in row.children]) for row in rows])
            case "range", _, bounds:
                return Matrix(arrays.steps(*(scalar_of(self.value(bound, end)) for bound in bounds)))
            case "unary", "()", (inner,):
                return self.value(inner, end)
            case "unary", "'", (inner,):
                return Matrix(numbers(inner).T)
            case "unary", "~", (inner,):
                return Matrix(~truths_of(numbers(inner)))
            case "unary", sign, (inner,):
                return Matrix(numbers(inner) * (-1.0 if sign == "-" else 1.0))
            case "binary", "&&" | "||" as sign, (left, right):
                first = truths_of(numbers(left)).item()
                return matrix(first if first == (sign == "||") else truths_of(numbers(right)).item())
            case "binary", sign, (left, right):
                return Matrix(arrays.combine(sign, numbers(left), numbers(right)))
        raise Unknown("only arrays of numbers are worked out")

    def _field_name(self, node: Node) -> str:
        name = self.value(node)
        if not isinstance(name, str):
            raise name if isinstance(name, Unknown) else Unknown("a field's name is not text")
        return name

    def _subscripts(self, nodes: Sequence[Node], source: Matrix) -> list[arrays.Subscript]:
        ends = source.numbers.shape if len(nodes) == 2 else (source.numbers.size,) * len(nodes)
        pairs = zip(nodes, ends, strict=True)
        return [None if node.kind == "colon" else numbers_of(self.value(node, end)) for node, end in pairs]

    def assign(self, target: Node, value: Value, *, removing: bool = False) -> None:
        """With `removing`, the entries are taken out. Whatever may have changed in an unknown way becomes unknown."""
        if target.kind == "name":
            self.variables[target.value] = value
            return
        owner, *subscripts = target.children
        old = self._existing(owner)
        new: Value
        try:
            if target.kind == "field":
                new = _with_field(old, self._field_name(subscripts[0]), value)
            elif target.value == "(":
                given = value if isinstance(value, Unknown) else numbers_of(value)
                source = Matrix(np.zeros((0, 0), getattr(given, "dtype", float))) if old is None else _matrix(old)
                places = self._subscripts(subscripts, source)
                new = arrays.remove(source, places) if removing else arrays.put(source, places, given)
            else:
                raise Unknown("only arrays of numbers are worked out")
        except (Unknown, ValueError, IndexError) as error:
            new = _placed(error, target.line)
        self.assign(owner, new)

    def forget(self, target: Node, unknown: Unknown) -> None:
        """For an assignment that may or may not happen, with subscripts and field names that may differ each time."""
        owner = target
        while target.kind != "name":
            if target.kind == "index" or target.children[1].kind != "constant":
                owner = target.children[0]
            target = target.children[0]
        self.assign(owner, unknown)

    def _existing(self, target: Node) -> Value | None:
        """The target's value before an assignment, or None where the assignment would create it."""
        if target.kind == "name":
            return self.variables.get(target.value)
        owner = self._existing(target.children[0])
        if target.kind == "field" and isinstance(owner, Struct) and owner.others is None:
            name = self.value(target.children[1])
            if isinstance(name, str) and name not in owner.fields:
                return None
        return None if owner is None else self.value(target)


def _placed(error: Exception, line: int) -> Unknown:
    if not isinstance(error, Unknown):  # NumPy's objections are MATLAB's too
        return Unknown("the sizes or subscripts of these arrays do not fit", line)
    return Unknown(error.cause, error.line or line)


def _matrix(value: Value) -> Matrix:
    return value if isinstance(value, Matrix) else Matrix(numbers_of(value))


def _field(owner: Value, name: str) -> Value:
    if isinstance(owner, Struct) and name in owner.fields:
        return owner.fields[name]
    inherited = owner.others if isinstance(owner, Struct) else owner
    raise inherited if isinstance(inherited, Unknown) else Unknown(f"there is no field `{name}` yet")


def _with_field(owner: Value | None, name: str, value: Value) -> Struct:
    if isinstance(owner, Struct):
        return replace(owner, fields={**owner.fields, name: value})
    if owner is None or isinstance(owner, Unknown) or not numbers_of(owner).size:
        return Struct({name: value}, owner if isinstance(owner, Unknown) else None)
    raise Unknown("a field is set on an array")
