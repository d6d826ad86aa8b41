"""Fitting a subjective utility to cash equivalents, or to the rates at which people chose between two prospects."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from coalloc.files.tables import Table
from coalloc.humans.validation import cross_validated, rmse
from coalloc_core.errors import InputError, suggest
from coalloc_core.models import Array, array
from coalloc_proxy.activation import sigmoid
from coalloc_proxy.utility import UTILITIES, ExpectedUtility, Prospects, ProspectTheory, Utility

CASH = ("cash_equivalent", "median_ce", "ce")
RATE = ("b_rate", "b_rate_1", "chose_b")
_SIDES = [f"{side}_{column}" for side in "ab" for column in ("high", "p_high", "low")]
FEWEST = 10


@dataclass(frozen=True)
class Evidence:
    """Cash equivalents of `offered`; or, with `instead`, the rates at which `offered` was chosen over that."""

    offered: Prospects
    observed: Array
    instead: Prospects | None = None
    correlation: Array | None = None

    @property
    def sides(self) -> list[Prospects]:
        return [self.offered] if self.instead is None else [self.offered, self.instead]

    def predict(self, utility: Utility, sensitivity: float) -> Array:
        if self.instead is None or self.correlation is None:
            return utility.cash_equivalent(self.offered)
        # An advantage counts in proportion to the stakes, so one sensitivity serves small and large problems.
        outcomes = [outcome for side in self.sides for outcome in (side.high, side.low)]
        stakes = np.maximum(np.ptp(outcomes, axis=0), 1e-300)
        return sigmoid(sensitivity * utility.advantage(self.offered, self.instead, self.correlation) / stakes)


@dataclass(frozen=True)
class UtilityFit:
    evidence: Evidence
    model: str
    parameters: dict[str, float]
    fixed: list[str]
    """Parameters on which the data say nothing. They keep their defaults."""
    sensitivity: float | None
    fitted_rmse: float
    held_out: Array
    errors: dict[str, float]
    """Held-out RMSE of each model, and of the baselines."""

    def content(self) -> dict[str, Any]:
        """For the model file."""
        found = {"utility": {"model": self.model, **self.parameters}, "not_identified": self.fixed}
        found |= {"choice_sensitivity": self.sensitivity, "observations": len(self.held_out)}  # type: ignore[dict-item]
        return found | {"fitted_rmse": self.fitted_rmse, "held_out_rmse": self.errors}


def kind_of(table: Table) -> str:
    def present(*names: str) -> int:
        return sum(table.find(name) is not None for name in names)

    if present(*_SIDES, *RATE) >= 2:
        return "choices"
    return "cash" if present(*CASH) or (present("p2") and not present("y", "y1")) else "response"


def read_cash(table: Table) -> Evidence:
    otherwise, outcome, chance, cash = (table.column(*names) for names in (["x1"], ["x2"], ["p2"], CASH))
    offered = Prospects.of(table.numbers(outcome), table.probabilities(chance), table.numbers(otherwise))
    return Evidence(offered, table.numbers(cash))


def read_choices(table: Table, rate: str | None) -> Evidence:
    def side(high: int, chance: int, low: int) -> Prospects:
        return Prospects.of(table.numbers(high), table.probabilities(chance), table.numbers(low))

    columns, chosen = [table.column(name) for name in _SIDES], table.column(*([rate] if rate else RATE))
    correlation = np.zeros(len(table.rows))
    if (column := table.find("corr", "correlation")) is not None:
        correlation = table.numbers(column, empty=0.0)
        for row in np.flatnonzero(np.abs(correlation) > 1)[:1]:
            raise table.error(row, column, f"{correlation[row]:g} is not a correlation", "Give one from -1 to 1.")
    return Evidence(side(*columns[3:]), table.probabilities(chosen), side(*columns[:3]), correlation)


def _free(model: str, evidence: Evidence) -> list[str]:
    """The parameters that this evidence can identify."""
    if model != "prospect-theory":
        return list(UTILITIES[model].RANGES)
    gains = np.any([side.high > 0 for side in evidence.sides], axis=0)
    losses = np.any([side.low < 0 for side in evidence.sides], axis=0)
    shown = {"alpha": gains, "beta": losses, "loss_aversion": gains & losses, "gamma": gains, "delta": losses}
    return [name for name, rows in shown.items() if rows.any()]


def _fit(kind: type[Utility], free: list[str], evidence: Evidence, rows: Any) -> tuple[Utility, float]:
    # Risk aversion is per unit of money, so it is searched for in units of the largest outcome.
    largest = max(float(np.abs([side.high, side.low]).max()) for side in evidence.sides) or 1.0
    units = array([1 / largest if name == "risk_aversion" else 1.0 for name in free])
    ranges = array([*(np.clip(kind.RANGES[name], -100, 100) for name in free), (0, 1e3)])

    def build(values: Array) -> tuple[Utility, float]:
        return kind(**dict(zip(free, (values[:-1] * units).tolist(), strict=True))), float(values[-1])

    def errors(values: Array) -> Array:
        return array((evidence.predict(*build(values)) - evidence.observed)[rows])

    start = [*(getattr(kind(), name) or 0.1 for name in free), 5.0]
    return build(least_squares(errors, start, bounds=ranges.T, diff_step=1e-6, x_scale=1.0).x)


def fit_utility(evidence: Evidence, model: str, seed: int, file: str) -> UtilityFit:
    model = "prospect-theory" if model == "auto" else model
    if model not in UTILITIES:
        raise InputError(f"unknown model {model!r}", remedy=suggest(model, UTILITIES), field="--model")
    observed, count = evidence.observed, len(evidence.observed)
    if count < FEWEST:
        raise InputError(f"too few observations: {count}, and {FEWEST} are needed", remedy="Add more.", file=file)

    def fitter(kind: type[Utility], free: list[str]) -> Callable[[Any, Any], Array]:
        return lambda seen, unseen: array(evidence.predict(*_fit(kind, free, evidence, seen))[unseen])

    predictors = {"mean": lambda seen, unseen: np.full(len(unseen), observed[seen].mean())}
    predictors["expected-value"] = fitter(ExpectedUtility, [])
    predictors |= {name: fitter(kind, _free(name, evidence)) for name, kind in UTILITIES.items()}
    held_out = {name: cross_validated(predict, count, seed) for name, predict in predictors.items()}
    errors = {name: rmse(predicted, observed) for name, predicted in held_out.items()}
    if evidence.instead is None:
        errors["tversky-kahneman-1992"] = rmse(evidence.predict(ProspectTheory(), 0), observed)
    free = _free(model, evidence)
    utility, sensitivity = _fit(UTILITIES[model], free, evidence, slice(None))
    parameters = asdict(utility)  # type: ignore[call-overload]
    return UtilityFit(
        evidence,
        model,
        parameters,
        [name for name in parameters if name not in free],
        None if evidence.instead is None else sensitivity,
        rmse(evidence.predict(utility, sensitivity), observed),
        held_out[model],
        errors,
    )
