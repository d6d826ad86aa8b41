"""From text to tokens. In [ ] and { }, the spaces and line ends between entries become commas and semicolons."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from coalloc.importers.matlab.values import Matrix, Refusal


class Token(NamedTuple):
    kind: str
    """name, number, text, table (a whole [ ] of plain numbers), eof, or else the sign itself."""
    value: Any
    line: int


_TOKEN = re.compile(
    r"""(?P<space>[ \t\f]+|\.\.\.[^\n]*\n?)
      | (?P<comment>[%#][^\n]*)
      | (?P<number>(?:\d+(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?P<suffix>\w*))
      | (?P<name>[A-Za-z]\w*)
      | (?P<sign>\.[*/\\^']|[=~!<>]=|&&|\|\||\+\+|--|[-+*/\\^'"=~!<>&|:;,.@()\[\]{}\n])""",
    re.VERBOSE | re.ASCII,
)
_TEXTS = {"'": re.compile(r"'((?:[^'\n]|'')*)'"), '"': re.compile(r'"((?:[^"\n]|"")*)"')}
_TABLE = re.compile(r"\[((?:[-+\d.eE \t\n,;]++|Inf|%[^\n]*+)*+)\]", re.ASCII)
_STARTS_ENTRY = re.compile(r"""[\w('"\[{@]|\.\d|[-+](?![ \t]|\.\.\.)|[~!](?!=)""")
_ENDS_VALUE = ("name", "number", "text", "table", ")", "]", "}", "'", ".'")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def tokens(text: str) -> Iterator[Token]:
    text = _without_block_comments(text)
    position = 0
    line = 1
    spaced = False
    last = "\n"
    opened: list[Token] = []
    while position < len(text):
        listing = bool(opened) and opened[-1].kind != "("  # within [ ] or { }
        match = _TOKEN.match(text, position)
        if match is None:
            raise Refusal(f"the character {text[position]!a} has no meaning here", line)
        token = None
        if match.lastgroup in ("space", "comment") or (match[0] == "\n" and opened and not listing):
            spaced = True
            end = match.end()
        elif listing and spaced and last in _ENDS_VALUE and _STARTS_ENTRY.match(text, position):
            token = Token(",", None, line)
            end = position
        elif match[0] == '"' or (match[0] == "'" and last not in _ENDS_VALUE):
            token, end = _text(text, position, line)
        elif match[0] == "[" and (table := _table(text, position, line)):
            token, end = table
        else:
            token = _plain(match, line, listing)
            end = match.end()
            _pair_brackets(token, opened)
        if token is not None:
            yield token
            spaced = False
            last = token.kind
        line += text.count("\n", position, end)
        position = end
    if opened:
        raise Refusal(f"this {opened[-1].kind} is never closed", opened[-1].line)
    yield Token("eof", None, line)


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    lines = text.split("\n")
    depth = 0
    for index, content in enumerate(lines):
        depth += content.strip() in ("%{", "#{")
        if depth:
            lines[index] = "%"
            depth -= content.strip() in ("%}", "#}")
    return "\n".join(lines)


def _plain(match: re.Match[str], line: int, listing: bool) -> Token:
    word = match[0]
    if match["suffix"]:
        raise Refusal(f"{word[:40]!r} is not a real number", line)
    if match["number"]:
        return Token("number", float(word.lower().replace("d", "e")), line)
    if match["name"]:
        return Token("name", word, line)
    return Token(";" if word == "\n" and listing else word.replace("!", "~"), None, line)


def _pair_brackets(token: Token, opened: list[Token]) -> None:
    if token.kind in _CLOSERS:
        opened.append(token)
    elif token.kind in _CLOSERS.values() and (not opened or _CLOSERS[opened.pop().kind] != token.kind):
        raise Refusal(f"this {token.kind} closes nothing", token.line)


def _text(text: str, position: int, line: int) -> tuple[Token, int]:
    quote = text[position]
    match = _TEXTS[quote].match(text, position)
    if match is None:
        raise Refusal("this quote is never closed", line)
    return Token("text", match[1].replace(2 * quote, quote), line), match.end()


def _table(text: str, position: int, line: int) -> tuple[Token, int] | None:
    """Nearly all of a case is rows of plain numbers. Token by token, a large one would take a minute."""
    match = _TABLE.match(text, position)
    if match is None:
        return None
    rows = []
    lines = []
    for number, content in enumerate(match[1].split("\n"), line):
        for row in content.partition("%")[0].split(";"):
            if "," in row and re.search(r"\d,\d", row) and re.search(r"\d[ \t]+\d.*\d[ \t]+\d", row):
                raise Refusal("this row seems to have a decimal comma, which MATLAB takes for two numbers", number)
            if words := row.replace(",", " ").split():
                rows.append(words)
                lines.append(number)
    try:
        numbers = np.array(rows, dtype=float) if rows else np.zeros((0, 0))
    except ValueError:  # arithmetic, or rows of unlike lengths
        return None
    return Token("table", Matrix(numbers, tuple(lines)), line), match.end()
