"""What the commands print with. None of it loads NumPy before there is a result to show."""

from coalloc.terminal.progress import progress
from coalloc.terminal.results import conclude, print_result, print_verdict
from coalloc.terminal.tables import print_table

__all__ = ["conclude", "print_result", "print_table", "print_verdict", "progress"]
