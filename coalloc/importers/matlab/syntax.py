"""From tokens to a tree of statements."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from coalloc.importers.matlab.tokens import Token
from coalloc.importers.matlab.values import Refusal


@dataclass(frozen=True)
class Node:
    """An expression or a statement. Its kind says what its value and its children are:

    constant  the value                     binary, unary  the sign; the operands
    name      the name                      range          first, last, and perhaps the step between them
    field     the struct, the field's name  index          ( or {; what is indexed or called, the subscripts
    rows      [ or {; a `row` for each      colon, end     as subscripts;  handle: an anonymous function

    assign    the value, then the targets   command        its words;  show: an expression alone
    if        condition, `block`, and so on for each elseif and else
    for       the variable, its values, `block`;  while: condition, `block`;  switch, try: all that is in them
    function  its name; a `row` of outputs, `block`;  return, break, continue
    """

    kind: str
    line: int
    value: Any = None
    children: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


# From the loosest to the tightest. Unary signs come after these, then powers.
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", "\\", ".*", "./", ".\\"),
)
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs}
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_CLAUSES = ("elseif", "else", "case", "otherwise", "catch")
_SEPARATORS = (";", ",", "\n")


def parse(tokens: Iterable[Token]) -> Node:
    parser = _Parser(list(tokens))
    try:
        block = parser.block()
    except RecursionError:
        raise Refusal("this is nested too deeply", parser.next.line) from None
    parser.expect("eof")
    return block


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        self._place = 0

    @property
    def next(self) -> Token:
        return self._tokens[min(self._place, len(self._tokens) - 1)]

    def take(self, *kinds: str) -> Token | None:
        token = self.next
        self._place += token.kind in kinds
        return token if token.kind in kinds else None

    def expect(self, *kinds: str) -> Token:
        if token := self.take(*kinds):
            return token
        found = self.next.value if self.next.kind == "name" else self.next.kind
        shown = {"\n": "the end of the line", "eof": "the end of the file"}.get(found, repr(found))
        raise Refusal(f"this statement cannot be read at {shown}", self.next.line)

    def keyword(self, *words: str) -> str | None:
        return self.expect("name").value if self.next.kind == "name" and self.next.value in words else None

    def block(self) -> Node:
        line = self.next.line
        statements = []
        while self.next.kind != "eof" and not (self.next.kind == "name" and self.next.value in _ENDS + _CLAUSES):
            if not self.take(*_SEPARATORS):
                statements.append(self._statement())
        return Node("block", line, None, tuple(statements))

    def _statement(self) -> Node:
        line = self.next.line
        if word := self.keyword("return", "break", "continue"):
            return Node(word, line)
        if self.keyword("function"):
            return self._function(line)
        if word := self.keyword("if", "for", "while", "switch", "try"):
            children = self._compound(word, line)
            if not self.keyword(*_ENDS):
                raise Refusal(f"this `{word}` has no `end`", line)
            return Node(word, line, None, tuple(children))
        if self.next.kind == "name" and self._tokens[self._place + 1].kind == "name":
            words = []
            while token := self.take("name"):
                words.append(token.value)
            statement = Node("command", line, words)
        else:
            left = self.expression()
            if self.take("="):
                statement = Node("assign", line, None, (self.expression(), *_targets(left)))
            else:
                statement = Node("show", line, None, (left,))
        if self.next.kind != "eof" and self.next.value not in _ENDS:
            self.expect(*_SEPARATORS)
        return statement

    def _compound(self, word: str, line: int) -> list[Node]:
        children = []
        if word == "for":
            bracket = self.take("(")
            children.append(Node("name", line, self.expect("name").value))
            self.expect("=")
            children.append(self.expression())
            if bracket:
                self.expect(")")
        elif word != "try":
            children.append(self.expression())
        children.append(self.block())
        clauses = {"if": ("elseif", "else"), "switch": ("case", "otherwise"), "try": ("catch",)}.get(word, ())
        while clause := self.keyword(*clauses):
            if clause == "catch" and self.next.kind == "name":
                children.append(Node("assign", line, None, (Node("handle", line), self._primary())))
            always = Node("name", line, "true")
            children += [self.expression() if clause in ("elseif", "case") else always, self.block()]
        return children

    def _function(self, line: int) -> Node:
        outputs = Node("row", line)
        head = self.expression()
        if self.take("="):
            outputs = Node("row", line, None, _targets(head))
            head = self.expression()
        name = next(node.value for node in (*head.walk(), Node("name", line, "")) if node.kind == "name")
        block = self.block()
        inner = [statement for statement in block.children if statement.kind == "function"]
        if self.keyword(*_ENDS) and inner:
            raise Refusal("a nested function can change any variable", inner[0].line)
        return Node("function", line, name, (outputs, block))

    def expression(self, least: int = 0) -> Node:
        left = self._signed(self._postfix)
        while (level := _BINDING.get(self.next.kind, -1)) >= least:
            sign = self.expect(self.next.kind)
            operands = [left, self.expression(level + 1)]
            if sign.kind == ":" and self.take(":"):
                operands.insert(1, self.expression(level + 1))
            left = Node("range" if sign.kind == ":" else "binary", sign.line, sign.kind, tuple(operands))
        return left

    def _signed(self, operand: Any) -> Node:
        if sign := self.take("-", "+", "~"):
            return Node("unary", sign.line, sign.kind, (self._signed(operand),))
        node: Node = operand()
        return node

    def _postfix(self) -> Node:
        node = self._indexed()
        while sign := self.take("^", ".^", "'", ".'"):
            if "^" in sign.kind:
                node = Node("binary", sign.line, sign.kind, (node, self._signed(self._indexed)))
            else:
                node = Node("unary", sign.line, "'", (node,))
        return node

    def _indexed(self) -> Node:
        node = self._primary()
        while node.kind in ("name", "field", "index") and (sign := self.take(".", "(", "{")):
            if sign.kind != ".":
                node = Node("index", sign.line, sign.kind, (node, *self._subscripts(")" if sign.kind == "(" else "}")))
            elif self.next.kind == "(":
                node = Node("field", sign.line, None, (node, self._primary()))
            else:
                node = Node("field", sign.line, None, (node, Node("constant", sign.line, self.expect("name").value)))
        return node

    def _subscripts(self, closer: str) -> list[Node]:
        subscripts: list[Node] = []
        while not self.take(closer):
            if subscripts:
                self.expect(",")
            colon = self.take(":")
            subscripts.append(Node("colon", colon.line) if colon else self._entry())
        return subscripts

    def _entry(self) -> Node:
        if self.next.kind == "~" and self._tokens[self._place + 1].kind in (",", "]", ")"):
            return Node("name", self.expect("~").line, "~")  # an output that is not wanted
        return self.expression()

    def _primary(self) -> Node:
        token = self.expect("name", "number", "text", "table", "(", "[", "{", "@")
        if token.kind == "name":
            return Node("end" if token.value == "end" else "name", token.line, token.value)
        if token.kind == "(":
            inner = self.expression()
            self.expect(")")
            return Node("unary", token.line, "()", (inner,))
        if token.kind == "@":
            arguments = self._subscripts(")") if self.take("(") else []
            return Node("handle", token.line, None, (*arguments, self.expression()))
        return self._rows(token) if token.kind in ("[", "{") else Node("constant", token.line, token.value)

    def _rows(self, opener: Token) -> Node:
        rows: list[list[Node]] = [[]]
        closer = "]" if opener.kind == "[" else "}"
        while not self.take(closer):
            if self.take(";"):
                rows.append([])
                continue
            rows[-1].append(self._entry())
            if self.next.kind not in (";", closer):
                self.expect(",")
        children = tuple(Node("row", row[0].line, None, tuple(row)) for row in rows if row)
        return Node("rows", opener.line, opener.kind, children)


def _targets(left: Node) -> tuple[Node, ...]:
    targets = left.children[0].children if left.kind == "rows" and len(left.children) == 1 else (left,)
    for target in targets:
        if target.kind not in ("name", "field", "index"):
            raise Refusal("this cannot be assigned to", target.line)
    return targets
