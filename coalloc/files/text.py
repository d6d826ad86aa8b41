"""Reading a text file, whichever way it was saved."""

import codecs
import re
from pathlib import Path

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


def read_text(path: Path, *, limit: int, comment: str = "#") -> str:
    """The text, with \\n line ends. Bytes from a legacy code page pass only in comments, where they cannot matter."""
    text = decode(read_bytes(path, limit=limit), str(path))
    if not UNDECODED.search(text):
        return text
    for number, line in enumerate(text.split("\n"), 1):
        found = UNDECODED.search(line)
        if found and not _opens_comment(line[: found.start()], comment):
            raise code_page_error(line, file=str(path), line=number)
    return UNDECODED.sub("\ufffd", text)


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


def decode(data: bytes, file: str) -> str:
    """The text, with \\n line ends and with `UNDECODED` characters for the caller to judge."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError("is not a text file, or is cut short", remedy=_SAVE_AS_UTF8, file=file) from None
    text = re.sub("\r\r?\n|\r", "\n", text)
    # Joined files have a mark at each joint, and DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")
    if re.search("[\x00-\x08]", text):
        raise InputError("is not a text file", remedy="Save it as plain text in UTF-8.", file=file)
    return text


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
