"""What a file's statements leave in its variables.

Each statement is worked out, or makes unknown all that it could change, or is refused. None is passed over.
"""

from collections.abc import Iterator

from coalloc.importers.matlab.expressions import Workspace
from coalloc.importers.matlab.functions import COLUMNS
from coalloc.importers.matlab.syntax import Node, parse
from coalloc.importers.matlab.tokens import tokens
from coalloc.importers.matlab.values import Matrix, Refusal, Unknown, Value, matrix, numbers_of, truths_of

# A loop that never ends is refused after a few seconds.
MOST_TURNS = 100_000
MOST_ENTRIES_MADE = 1_000_000_000

_EVALUATE = {"eval", "evalc", "evalin", "assignin"}
_REACH_VARIABLES = {*_EVALUATE, "load", "run", "source", "feval", "builtin", "str2func", "input", "keyboard", "global"}
"""A function gets copies of its arguments, so only these can reach the variables of the code that calls them."""
_HARMLESS = {"disp", "display", "fprintf", "printf", "warning", "format", "clc", "close", "tic", "toc", "assert"}


def outputs(text: str) -> tuple[list[str], dict[str, Value]]:
    """The names that the file's function returns (none for a script), and its variables at the end."""
    file = parse(tokens(text))
    names = []
    block = file
    if file.children and file.children[0].kind == "function":
        returned, block = file.children[0].children
        names = [output.value for output in returned.children]
    try:
        for node in file.walk():
            word = node.value[0] if node.kind == "command" else node.value
            if isinstance(word, str) and word in _REACH_VARIABLES and _calls(node, file):
                raise Refusal(f"`{word}` could change any variable", node.line)
        reader = _Reader(Workspace({node.value for node in file.walk() if node.kind == "function"}))
        reader.follow(block)
    except RecursionError:
        raise Refusal("an expression in this file is too long", block.line) from None
    return names, reader.space.variables


def _calls(node: Node, file: Node) -> bool:
    """Whether this word is a call. `load`, for one, is also a natural name for a variable or a field."""
    if node.kind == "constant":
        return node.value in _EVALUATE
    assigned = (one for one in file.walk() if one.kind == "assign" and one.line <= node.line)
    return node.kind != "name" or not any(
        _root(target) == node.value for one in assigned for target in one.children[1:]
    )


def _root(target: Node) -> str:
    return str(next(node.value for node in target.walk() if node.kind == "name"))


class _Reader:
    def __init__(self, space: Workspace) -> None:
        self.space = space
        self._turns = 0

    def follow(self, node: Node) -> str | None:
        """Work out a statement, and give any `return`, `break` or `continue` that cut it short."""
        match node.kind:
            case "block":
                return next(filter(None, map(self.follow, node.children)), None)
            case "return" | "break" | "continue":
                return node.kind
            case "assign":
                self._assign(*node.children)
            case "show" | "command":
                self._bare(node)
            case "switch" | "try":
                self._doubt(node, Unknown(f"`{node.kind}` is not worked out", node.line))
            case "if" | "for" | "while":
                try:
                    return self._choose(node) if node.kind == "if" else self._repeat(node)
                except Unknown as unknown:
                    self._doubt(node, Unknown(unknown.cause, unknown.line or node.line))
        return None

    def _assign(self, source: Node, *targets: Node) -> None:
        removing = source.kind == "constant" and isinstance(source.value, Matrix) and not source.value.numbers.size
        for target, value in zip(targets, self.space.results(source, len(targets)), strict=True):
            if _root(target) == "Inf":  # the tables were read before this was known
                raise Refusal("`Inf` is given another meaning", target.line)
            self.space.assign(target, value, removing=removing or source.value == "")

    def _holds(self, condition: Node) -> bool:
        truths = truths_of(numbers_of(self.space.value(condition)))
        return bool(truths.size and truths.all())

    def _choose(self, node: Node) -> str | None:
        for condition, block in zip(node.children[::2], node.children[1::2], strict=True):
            if self._holds(condition):
                return self.follow(block)
        return None

    def _repeat(self, node: Node) -> str | None:
        for _ in self._loop_turns(node):
            self._turns += 1
            if self._turns > MOST_TURNS or self.space.entries_made > MOST_ENTRIES_MADE:
                raise Refusal("this loop is too long to work out", node.line)
            if (cut := self.follow(node.children[-1])) in ("break", "return"):
                return cut if cut == "return" else None
        return None

    def _loop_turns(self, node: Node) -> Iterator[None]:
        if node.kind == "while":
            while self._holds(node.children[0]):
                yield
            return
        variable = node.children[0]
        values = numbers_of(self.space.value(node.children[1]))
        if values.shape[1] and not len(values):
            raise Unknown("MATLAB and Octave differ on a loop over empty columns")
        self.space.assign(variable, Unknown("this loop has no turn", node.line))
        for column in values.T:
            self.space.assign(variable, Matrix(column[:, None]))
            yield

    def _bare(self, node: Node, *, certain: bool = True) -> None:
        """A statement that assigns nothing. Alone on a line, an unknown name may be a script, which can do anything."""
        variables = self.space.variables
        if node.kind == "command":
            name, *words = node.value
        else:
            head = node.children[0]
            name = head.value if head.kind == "name" else ""
            words = []
            if head.kind == "index" and head.children[0].kind == "name":
                name = head.children[0].value
                words = ["()"]
        if name in self.space.own_functions and name not in variables:
            return
        if node.kind == "show" and (name in variables or name in _HARMLESS):
            variables["ans"] = Unknown("`ans` is not worked out", node.line)
        elif name == "define_constants" and certain:
            variables |= {name: matrix(number) for names in COLUMNS.values() for name, number in names.items()}
        elif name in ("clear", "clearvars") and certain and "()" not in words:
            for variable in list(variables) if words in ([], ["all"], ["variables"]) else words:
                variables.pop(variable, None)
        elif name not in _HARMLESS:
            if node.kind == "command" or isinstance(self.space.value(node.children[0]), Unknown):
                raise Refusal(f"{f'`{name}`' if name else 'this statement'} could change anything", node.line)
            variables["ans"] = Unknown("`ans` is not worked out", node.line)

    def _doubt(self, node: Node, unknown: Unknown) -> None:
        """Make unknown all that these statements assign, since they may run any number of times, or never."""
        for inner in node.walk():
            if inner.kind in ("return", "break", "continue"):
                raise Refusal(f"it is not known whether this `{inner.kind}` is reached", inner.line)
            if inner.kind in ("show", "command"):
                self._bare(inner, certain=False)
            for target in {"assign": inner.children[1:], "for": inner.children[:1]}.get(inner.kind, ()):
                self.space.forget(target, unknown)
