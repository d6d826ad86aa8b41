"""Reading a text file, whichever way it was saved."""

import codecs
import io
import json
import logging
import re
import unicodedata
from pathlib import Path
from typing import Any, BinaryIO

from coalloc_core.errors import InputError

UNDECODED = re.compile("[\udc80-\udcff]")
"""What `decode` leaves in place of a byte from a legacy code page."""

_SAVE_AS_UTF8 = "Save the file as UTF-8."
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_WESTERN = re.compile("[\udc80-\udcff]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]")
"""Western words have a few accents among plain letters. Other scripts fill whole words with such bytes."""
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_FENCED = re.compile(r"\A(\s*)```\w*[ ]*(\n.*\n)```\s*\Z", re.DOTALL)


def read_text(path: Path, *, limit: int, comment: str = "#") -> str:
    """The text, as `decode` gives it. Bytes of an unknown code page pass only in comments, where they cannot matter."""
    file = str(path)
    text = decode(read_bytes(path, limit=limit), file)
    if not UNDECODED.search(text):
        return text
    for number, line in enumerate(text.split("\n"), 1):
        if (found := UNDECODED.search(line)) and not _opens_comment(line[: found.start()], comment):
            text = as_western(text, file)
            if UNDECODED.search(text):
                raise code_page_error(line, file=file, line=number)
            break
    return UNDECODED.sub("\ufffd", text)


def read_json(path: Path, *, limit: int) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"the key {key!r} is given twice", remedy="Remove or rename one.", file=str(path))
            entries[key] = value
        return entries

    text = re.sub(r"(?m)^[ \t]*//.*", "", read_text(path, limit=limit, comment="//"))
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        trailing = "," in text[: error.pos + 1].rstrip("]}").rstrip()[-1:]
        cause = "has a comma after the last item" if trailing else f"is not valid JSON ({error.msg})"
        remedy = "Check the brackets, commas and quotes."
        raise InputError(
            cause if text.strip() else "is empty", remedy=remedy, file=str(path), line=error.lineno
        ) from None
    except RecursionError:
        raise InputError("is nested too deeply", remedy="Flatten it.", file=str(path)) from None


def read_bytes(path: Path, *, limit: int) -> bytes:
    file = str(path)
    try:
        if path.is_dir():
            raise InputError("is a folder", remedy="Name a file.", file=file)
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError("no such file", remedy="Check the path.", file=file) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=file) from None
    if len(data) > limit:
        raise InputError(f"is larger than {limit:,} bytes", remedy="Make it smaller.", file=file)
    return data


def as_utf8(stream: io.BufferedReader) -> BinaryIO:
    """A stream in UTF-8 with no byte-order mark. It may be huge, so only one in UTF-16 or 32 is read at once."""
    head = stream.peek(4096)
    if (encoding := _encoding(head)) != "utf-8":
        return io.BytesIO(stream.read().decode(encoding, "replace").removeprefix("\ufeff").encode())
    stream.read(len(codecs.BOM_UTF8) * head.startswith(codecs.BOM_UTF8))
    return stream


def decode(data: bytes, file: str) -> str:
    """The text, with \\n line ends, plain spaces, and `UNDECODED` characters for the caller to judge."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError("is not a text file, or is cut short", remedy=_SAVE_AS_UTF8, file=file) from None
    text = re.sub("\r\r?\n|\r", "\n", text)
    text = as_it_looks(text).rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    if control := re.search("[\x00-\x08]", text):
        cause = f"is not a text file: it has the control character 0x{ord(control[0]):02X}"
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(cause, remedy="Save it as plain text in UTF-8.", file=file, line=line)
    return _FENCED.sub(r"\1\2", text)  # copied from a README or a chat


def as_western(text: str, file: str) -> str:
    """Read the `UNDECODED` bytes as Windows-1252, if they look like that. It is a guess, so the user is told."""
    found = UNDECODED.search(text)
    if found is None or _NOT_WESTERN.search(text):
        return text
    text = UNDECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)
    start = found.start()
    sample = text[max(start - 12, 0) : start].rpartition("\n")[2] + text[start : start + 12].partition("\n")[0]
    logging.getLogger("coalloc.files").warning(
        "warning: %s:%d: is not UTF-8, and was read in the code page Windows-1252, as in %r. "
        "If that looks wrong, save it as UTF-8.",
        file,
        text.count("\n", 0, start) + 1,
        sample,
    )
    return as_it_looks(text)


def as_it_looks(text: str) -> str:
    """What looks the same on a screen is made the same: kinds of space, marks of no width, and accents."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", _INVISIBLE.sub("", text)))


def code_page_error(text: str, *, file: str, line: int, field: str | None = None) -> InputError:
    byte = ord(UNDECODED.findall(text)[0]) - 0xDC00
    cause = f"the byte 0x{byte:02X} is not UTF-8, and its meaning depends on a code page that the file does not name"
    return InputError(cause, remedy=_SAVE_AS_UTF8, file=file, line=line, field=field)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the places of the zero bytes in mostly-ASCII text tell the width and the byte order.
    head = data[:4096]
    zeros = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    wide: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return wide.get(zeros, "utf-8")


def _opens_comment(start: str, comment: str) -> bool:
    unquoted = re.sub(r"""("[^"]*("|$)|'[^']*('|$))""", "_", start)
    return re.search(rf"(^|[\s;]){re.escape(comment)}", unquoted) is not None
