"""What the user says that a table's rows and columns are, with `--column ROLE=HEADING` or `--row ROLE=LABEL`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from coalloc.files.grids import Grid
from coalloc_core.errors import InputError, suggest


@dataclass(frozen=True)
class Choices:
    pairs: Sequence[tuple[str, str]] = ()
    """Each is a role and a label."""

    def labels(self, role: str) -> list[str]:
        return [label for its, label in self.pairs if its == role]

    def role(self, label: str) -> str | None:
        return next((role for role, its in self.pairs if label and its.casefold() == label.casefold()), None)

    def require_known(self, roles: Collection[str]) -> None:
        for role, label in self.pairs:
            if role not in roles:
                remedy = f"Write ROLE=HEADING, as in c1=Price. {suggest(role, roles)}"
                raise InputError(f"'{role}={label}' names no role in this table", remedy=remedy, field="--column")

    def require_present(self, grid: Grid, roles: Collection[str]) -> None:
        present = {cell.casefold() for line, cells in grid.lines for cell in (*cells, f"line {line}")}
        for role, label in self.pairs:
            if role in roles and label.casefold() not in present:
                raise InputError(f"has no row or column {label!r}", remedy="Write it as the file does.", file=grid.file)

    def without_lines(self, grid: Grid) -> tuple[Grid, list[str]]:
        """The grid without the lines that are to be ignored by number, and their names."""
        gone = {line: f"line {line}" for line, _ in grid.lines if self.role(f"line {line}") == "ignore"}
        return replace(grid, lines=[line for line in grid.lines if line[0] not in gone]), list(gone.values())


def parse_choices(options: Sequence[str]) -> Choices:
    pairs = []
    for option in options:
        role, equals, label = (piece.strip() for piece in option.partition("="))
        if not equals:
            raise InputError(
                f"{option!r} names no role", remedy="Write ROLE=HEADING, as in c1=Price.", field="--column"
            )
        pairs.append((role.lower().replace("-", "_"), label))
    return Choices(pairs)


def option(role: str, label: str, *, row: bool = False) -> str:
    """The flag that gives this label this role, as a remedy shows it."""
    return f'--{"row" if row else "column"} "{role}={label}"'
