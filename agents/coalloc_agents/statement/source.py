"""Where data came from, so that an error can name the file, the line and the field."""

from dataclasses import dataclass, field

from coalloc_core.errors import InputError

Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Source:
    file: str | None = None
    lines: dict[Path, int] = field(default_factory=dict)

    def error(self, path: Path, cause: str, remedy: str | None = None) -> InputError:
        line = next((self.lines[path[:end]] for end in range(len(path), -1, -1) if path[:end] in self.lines), None)
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")
        return InputError(cause, remedy=remedy, file=self.file, line=line, field=name or None)
