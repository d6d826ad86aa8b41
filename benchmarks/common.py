"""What the benchmarks share. Each one yields lines of text, with whether a target was met, or None."""

import json
import time
from pathlib import Path
from statistics import median

from live import cli_json


def spread(values, unit=""):
    def short(value):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    return f"{short(median(values))}{unit} ({short(min(values))}-{short(max(values))})"


def saved(data):
    path = Path(f"{data['name']}-{len(data['agents'])}.json")
    path.write_text(json.dumps(data))
    return path


def timed(*arguments):
    """The result of a command that must converge, and the seconds from command to answer."""
    began = time.perf_counter()
    result = cli_json(*arguments, timeout=1800)
    return result, time.perf_counter() - began
