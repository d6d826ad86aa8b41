"""The shape of a scenario file. Sizes, names and meanings are checked as the scenario is built."""

from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema

from coalloc.model.scenario import limits
from coalloc_agents.statement.source import Path, Source
from coalloc_agents.statement.values import shown
from coalloc_core.errors import suggest

VERSION = 1


def _either(*options: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": list(options)}


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _map(entries: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": entries}


_NUMBER: dict[str, Any] = {"type": "number"}
_NAMES = _list({"type": ["string", "number"]})
_STEPS = _either(_NUMBER, _list(_NUMBER))
_OPEN_STEPS = _either({"type": ["number", "null"]}, _list({"type": ["number", "null"]}))
_VECTOR = _either(_STEPS, _map(_STEPS))
_SUM = _either(_VECTOR, {"type": "object", "properties": {"terms": _map(_STEPS), "constant": _STEPS}})
_POINTS = _list(_list(_NUMBER) | {"minItems": 2, "maxItems": 2}) | {"minItems": 2}

Number = Annotated[Any, WithJsonSchema(_NUMBER)]
Steps = Annotated[Any, WithJsonSchema(_STEPS)]
OpenSteps = Annotated[Any, WithJsonSchema(_OPEN_STEPS)]
Vector = Annotated[Any, WithJsonSchema(_VECTOR)]
Matrix = Annotated[Any, WithJsonSchema(_either(_NUMBER, _list(_VECTOR), _map(_VECTOR)))]
Bound = Annotated[Any, WithJsonSchema(_either(_OPEN_STEPS, _map(_OPEN_STEPS)))]
Curves = Annotated[Any, WithJsonSchema(_map(_either(_POINTS, _list(_POINTS))))]
Parts = Annotated[Any, WithJsonSchema(_either(_NAMES, _map({"type": ["integer", "null"], "minimum": 1})))]
Chosen = Annotated[Any, WithJsonSchema(_NAMES)]
AllOrChosen = Annotated[Any, WithJsonSchema(_either({"type": "boolean"}, _NAMES))]
Sum = Annotated[Any, WithJsonSchema(_SUM)]
Sums = Annotated[Any, WithJsonSchema(_list(_SUM))]
Limit = Annotated[Any, WithJsonSchema(_either(_OPEN_STEPS, _SUM))]
Version = Annotated[Literal[1], BeforeValidator(lambda value: 1 if str(value) in ("1", "1.0") else value)]
Duration = Annotated[Any, WithJsonSchema({"type": "string", "examples": ["20ms", "1.5s"]})]
Attitude = Annotated[Any, WithJsonSchema({"enum": ["risk-averse", "risk-neutral", "risk-seeking"]})]
PerAgent = Annotated[Any, WithJsonSchema({"type": ["number", "object"], "additionalProperties": _NUMBER})]
Model = Annotated[Any, WithJsonSchema({"type": ["string", "object"]})]
Text = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value),
    WithJsonSchema({"type": ["string", "number"]}),
]
_PENALTY = "The row may be missed, at this cost for each unit."


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class RowData(Section):
    """A limit that the whole team shares. Give one of at_most, at_least and equal. A list makes a series of rows."""

    at_most: Steps = None
    at_least: Steps = None
    equal: Steps = None
    shares: dict[str, Number] | None = Field(default=None, description="Weights that split the limit among the nodes.")
    penalty: Steps = Field(default=None, description=_PENALTY)
    unit: Text | None = Field(default=None, max_length=40, description="For pages, figures and tables, such as kW.")
    guard: bool = Field(default=True, description="With false, stations do not wait for this row's budget.")


class CostData(Section):
    """The sum of xᵀQx + lᵀx + c (with no ½), log and piecewise terms, and a plugin's `model` with its `parameters`."""

    quadratic: Matrix = Field(default=None, description="Q. A flat list is a diagonal.")
    linear: Vector = None
    constant: Number = None
    log: Vector = Field(default=None, description="The weights in −Σ weight·log(x).")
    piecewise: Curves = Field(default=None, description="Per part, the points [x, cost] of a convex cost.")
    model: str = "quadratic"
    parameters: dict[str, Any] | None = None


class BoundsData(Section):
    min: Bound = None
    max: Bound = None


class PrivateRowData(Section):
    """A row that never leaves its node. Give terms, norm, squares, exp or power. With PART@t it repeats by step."""

    terms: Vector = None
    norm: Sums = Field(default=None, description="The Euclidean norm of these sums is at most the limit.")
    squares: Sums = Field(default=None, description="The sum of their squares is at most the limit.")
    exp: Sum = Field(default=None, description="The exponential of this sum is at most the limit.")
    power: Sum = Field(default=None, description="This sum's magnitude, raised to `exponent`, is at most the limit.")
    exponent: Number = None
    over: Sum = Field(default=None, description="With b here, squares, exp or power of s becomes b·f(s/b).")
    at_most: Limit = None
    at_least: OpenSteps = None
    equal: Steps = None
    penalty: Steps = Field(default=None, description=_PENALTY)


class MemberData(Section):
    parts: Parts = Field(default=None, description="Names of the entries of x or y, or series with their lengths.")
    before: dict[str, Steps] | None = Field(default=None, description="Per series, its value before the first step.")
    bounds: BoundsData | None = None
    cost: CostData | None = None
    contributes: dict[str, Vector] | None = Field(
        default=None, description="Per row, what one unit of each part adds to it."
    )
    constraints: dict[str, PrivateRowData] | None = None
    units: dict[str, Text] | Text | None = Field(default=None, description="Of all parts, or by part or series.")
    confirm: bool = Field(default=False, description="Release budget only once the station has said that it acted.")


class AgentData(MemberData):
    integer: AllOrChosen = Field(default=None, description="The parts that are whole numbers, or true for all.")
    auxiliary: Chosen = Field(default=None, description="The last parts, which are never sent or shown.")
    private: bool = Field(default=False, description="The node's owner keeps its problem in a file of their own.")
    person: bool = Field(default=False, description="The agent is a person, who is drawn as one and has a page.")


class ResponseData(Section):
    """The human's workload y, given the x of neighbouring agents."""

    model: str | None = Field(default=None, examples=["affine", "softplus", "network"])
    offset: Vector = None
    weights: dict[str, Matrix] | None = Field(default=None, description="Per neighbour, one row for each entry of y.")
    agents: list[Text] | None = Field(default=None, description="The agents responded to, where no weights name them.")
    parameters: dict[str, Any] | None = Field(default=None, description="For a plugin's model.")
    file: str | None = Field(default=None, description="A model file from `coalloc fit`, relative to this file.")
    attitude: Attitude = None
    reliability: PerAgent = Field(default=None, description="The chance that an agent succeeds at a task.")
    labour_saved: PerAgent = Field(default=None, description="What a success saves.")
    failure_cost: PerAgent = Field(default=None, description="What a failure costs, in the same unit.")
    utility: Model = Field(default=None, examples=["prospect-theory", "expected-utility", "regret-theory"])
    choice: Model = Field(default=None, examples=["logit", "decision-field"])
    seed: int | None = Field(default=None, ge=0)
    base: Vector = Field(default=None, description="The workload of a human who relies on no agent.")
    network: dict[str, Any] | None = Field(default=None, description="The network's own `layers` and `scale`.")


class LearningData(Section):
    """The proxy learns the response from observations while the team runs."""

    observations: Literal["simulated", "external"] = "simulated"
    initial: ResponseData | None = Field(default=None, description="The proxy's first guess.")
    noise: Number = Field(default=None, description="The simulated human's noise, as a fraction of y.")
    trials: int | None = Field(
        default=None, ge=2, le=2000, description="How many observations to keep, and to simulate."
    )


class FatigueData(Section):
    """F(t) = (1 − recovery)·F(t−1) + gain·(work at t) ≤ limit."""

    gain: Vector
    recovery: Number
    limit: Steps
    before: Number = Field(default=None, description="F before the first step; 0 by default.")
    penalty: Steps = Field(default=None, description=_PENALTY)


class HumanData(MemberData):
    fatigue: FatigueData | None = None
    response: ResponseData = Field(default_factory=ResponseData)
    attitude: Attitude = None
    learning: LearningData | None = None


class GraphData(Section):
    """Give edges or a kind."""

    edges: list[Annotated[list[Text], Field(min_length=2, max_length=2)]] | None = Field(
        default=None, max_length=limits.EDGES
    )
    kind: Literal["ring", "star", "path", "complete", "small-world", "rows"] | None = None
    degree: int | None = Field(default=None, ge=2, description="Of a small world; 4 by default.")
    seed: int | None = Field(default=None, ge=0, description="Of a small world; 0 by default.")


class ClockData(Section):
    """Lets the steps of the series pass while the team is up."""

    step: Duration
    start: Text | None = Field(default=None, description="A time, or now. Without it, `coalloc advance` passes steps.")
    rolling: bool = Field(default=False, description="A new step comes into view whenever one has passed.")


class AlgorithmData(Section):
    law: str = Field(default="admm", examples=["admm", "saddle", "euler"])
    pacing: Literal["async", "sync"] = "async"
    step: Number = Field(default=None, description="The step of the euler law.")
    scope: Literal["team", "users"] | None = Field(
        default=None, description="Whether a row travels on every link, or only among its users and their relays."
    )


class BurstData(Section):
    """Gilbert-Elliott loss: the chances per frame of entering and leaving a burst, and of a loss within one."""

    enter: Number
    leave: Number
    loss: Number = 1


class FaultData(Section):
    """A fault on a link, a partition or a node; with none of those, on every link."""

    at: Duration = None
    until: Duration = None
    link: Annotated[list[Text], Field(min_length=2, max_length=2)] | None = None
    partition: list[Text] | None = Field(default=None, description="These nodes are cut off from the rest.")
    node: Text | None = None
    one_way: bool = False
    cut: bool = False
    delay: Duration = None
    jitter: Duration = None
    loss: Number = None
    burst: BurstData | None = None
    duplicate: Number = None
    reorder: Number = None
    rate: Annotated[Any, WithJsonSchema({"type": "string", "examples": ["50/s", "20kB/s", "64kbit/s"]})] = None
    crash: bool = False
    pause: bool = False
    slow: Duration = Field(default=None, description="The least time between the node's steps.")


class ScenarioData(Section):
    """A coalloc scenario."""

    version: Version
    name: Text | None = None
    description: str | None = None
    constraints: dict[str, RowData] = Field(min_length=1)
    agents: dict[str, AgentData] = Field(min_length=1)
    humans: dict[str, HumanData] | None = None
    graph: GraphData | None = None
    clock: ClockData | None = None
    algorithm: AlgorithmData | None = None
    faults: list[FaultData] | None = Field(default=None, max_length=limits.FAULTS)


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **ScenarioData.model_json_schema()}


S = TypeVar("S", bound=Section)

_EXPECTED = {
    "model_type": "Write a map here, such as {key: value}.",
    "dict_type": "Write a map here, such as {key: value}.",
    "list_type": "Write a list here, such as [a, b].",
    "bool_type": "Write true or false.",
    "string_type": "Write a word here.",
}


def validate(section: type[S], data: Any, source: Source, at: Path = ()) -> S:
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        error = min(failure.errors(include_url=False), key=lambda error: error["type"] != "extra_forbidden")
    path = tuple(error["loc"])
    kind = error["type"]
    if kind == "extra_forbidden":
        raise source.error(at + path, "unknown key", suggest(str(path[-1]), _keys(section, path[:-1])))
    if kind == "missing":
        remedy = f"Add `version: {VERSION}`." if path == ("version",) else f"Add `{path[-1]}`."
        raise source.error(at + path, "this is required", remedy)
    if path == ("version",):
        raise source.error(path, f"this release reads version {VERSION}", f"Write `version: {VERSION}`, or upgrade.")
    given = shown(error["input"])
    if kind == "too_long" and path[-1] in ("edges", "faults"):
        raise source.error(at + path, f"more than {error['ctx']['max_length']:,} {path[-1]}", "Give fewer.")
    if kind == "too_short" and len(path) == 1:
        raise source.error(at + path, "is empty", "Give at least one.")
    if kind in _EXPECTED:
        raise source.error(at + path, f"{given} does not fit", _EXPECTED[kind])
    raise source.error(at + path, f"{given} does not fit", error["msg"].replace(" after validation", "") + ".")


def _keys(section: type[Section], path: Path) -> list[str]:
    """The keys that the section at `path` may have."""
    steps = list(path)
    while steps:
        annotation: Any = section.model_fields[str(steps.pop(0))].annotation
        while not (isinstance(annotation, type) and issubclass(annotation, Section)):
            if getattr(annotation, "__origin__", None) in (dict, list):
                steps.pop(0)
            annotation = [option for option in get_args(annotation) if option is not type(None)][-1]
        section = annotation
    return list(section.model_fields)
