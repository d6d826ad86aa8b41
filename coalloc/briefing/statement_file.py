"""A file with one node's statement, or some keys of it: an owner's, a joiner's or an update."""

import re
from pathlib import Path
from typing import Any

from coalloc.files.text import read_text
from coalloc.scenario import limits, yaml_io
from coalloc.scenario.yaml_io import Source
from coalloc_core.errors import InputError


def read_statement(path: Path) -> tuple[dict[str, Any], Source]:
    """The keys are checked by whoever uses them."""
    data, source = yaml_io.parse(read_text(path, limit=limits.FILE_BYTES), str(path))
    if not isinstance(data, dict) or not data:
        remedy = "Write the keys that a scenario has under an agent's name, such as `bounds: {min: 0, max: 5}`."
        raise source.error((), "is not a map of keys" if data else "the file is empty", remedy)
    return data, source


def placed(error: InputError, source: Source) -> InputError:
    """The error with the file and line of its field, if it names one."""
    if error.field is None:
        return error
    steps = re.findall(r"\[(\d+)\]|([^.\[]+)", error.field)
    return source.error(tuple(int(index) if index else key for index, key in steps), error.cause, error.remedy)
