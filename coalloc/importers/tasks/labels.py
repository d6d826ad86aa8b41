"""The words that tables of tasks use for their rows and columns."""

import re

from coalloc.importers.headings import heading

TASK = "(task|job|activit(y|ie)|operation|order|chore|work ?item|project)s?"
WORKER = "(worker|agent|robot|person|people|human|machine|employee|operator|staff|resource|member|technician|who)s?"
TIME = r"(times?|hours?|hrs|minutes|mins|durations?|seconds|days|(?<=[(\[])(h|min|s)(?=[)\]]))"

KINDS = {"time": rf"{TIME}|use|usage|effort", "profit": "(profit|score|reward|benefit)s?", "cost": "(cost|price)s?"}
"""What the number of a task and a worker can be."""
SIZE = rf"(task|job|est|estimated)?({TIME}|size|weight|load|workload|effort|length)(needed|required)?"
COPIES = "(workers?|people)?(count|quantity|qty|needed|required|demand|copies)"
REMARK = (
    "no|nr|id|(task|job|worker)id|index|priority|deadline|due(date)?|notes?|comments?|remarks?|description|type|kind"
    "|role|location|average|mean|best"
)
CANNOT = ("", "-", "--", "–", "—", "x", "na", "n/a", "nan", "no", "none", "inf", "∞", "cannot", "can't")

_OF_WORKER = {
    "most_tasks": rf"(max|most|limit|capacity|cap).*{TASK}(per\w+)?|{TASK}(max.*|limit|capacity|cap)|slots",
    "rate": rf"(hourly)?(rate|wage|pay)(per)?{TIME}?|costs?(per)?{TIME}",
    "capacity": rf"(worker|total|max|maximum|{TIME})?(capacity|capacities|cap|limit|budget|availab(le|ility))"
    rf"(in)?{TIME}?|(max|maximum|shift)({TIME}|load|length)?|{TIME}max",
}


def mentions(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(rf"(?<![a-z])({pattern})(?![a-z])", text.casefold())


def says(pattern: str, label: str) -> bool:
    """Whether the whole label is this, with or without its unit."""
    return any(re.fullmatch(pattern, key) for key in (re.sub(r"[\W_]", "", label.casefold()), heading(label).key))


def is_remark(label: str) -> bool:
    return label == "#" or says(REMARK, label)


def figure_of(label: str) -> str | None:
    """For a row or column that says something of each worker. `Max` may be one of them, and is not counted here."""
    if label.casefold() == "max":
        return None
    return next((figure for figure, pattern in _OF_WORKER.items() if says(pattern, label)), None)


def kind_in(text: str) -> str | None:
    return next((kind for kind, pattern in KINDS.items() if mentions(pattern, text)), None)


def name_and_kind(label: str) -> tuple[str, str]:
    """Of a label such as `Ann cost`. The kind is empty if it names none."""
    for kind, pattern in KINDS.items():
        if words := mentions(pattern, label):
            return re.sub(r"[(\[].*", "", label[: words.start()] + label[words.end() :]).strip(" _:.-"), kind
    return label, ""
