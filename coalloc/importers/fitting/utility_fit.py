"""Fitting a subjective utility to cash equivalents, or to the rates at which people chose between two prospects."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from coalloc.importers.fitting.evidence import Evidence
from coalloc.importers.fitting.validation import cross_validated, rmse
from coalloc_core.errors import InputError, suggest
from coalloc_core.models import Array, array
from coalloc_proxy.attitudes import LABOUR_SAVED
from coalloc_proxy.utility import UTILITIES, ExpectedUtility, ProspectTheory, Utility

FEWEST = 10


@dataclass(frozen=True)
class UtilityFit:
    evidence: Evidence
    model: str
    parameters: dict[str, float]
    """For amounts in units of the evidence's typical amount, so that they are the same in any currency."""
    fixed: list[str]
    """Parameters on which the data say nothing. They keep their defaults."""
    sensitivity: float | None
    fitted_rmse: float
    held_out: Array
    errors: dict[str, float]
    """Held-out RMSE of each model, and of the baselines."""

    def account(self) -> list[str]:
        """For the user: how the table was read, and what the parameters refer to."""
        amount = self.evidence.typical_amount
        found = self.parameters
        unit = f"The parameters are for amounts in units of {amount:.4g}, their mean size."
        if "loss_aversion" in found and "loss_aversion" not in self.fixed:
            own = found["loss_aversion"] * amount ** (found["alpha"] - found["beta"])
            unit += f" In the table's own unit, loss_aversion is {own:.4g}."
        return [*self.evidence.account(), unit]

    def content(self) -> dict[str, Any]:
        """For the model file."""
        return {
            "utility": {"model": self.model, **self.parameters, "unit": LABOUR_SAVED},
            "typical_amount": self.evidence.typical_amount,
            "not_identified": self.fixed,
            "choice_sensitivity": self.sensitivity,
            "observations": len(self.held_out),
            "set_aside": self.evidence.set_aside,
            "fitted_rmse": self.fitted_rmse,
            "held_out_rmse": self.errors,
        }


def _free(model: str, evidence: Evidence) -> list[str]:
    """The parameters that this evidence can identify."""
    if model != "prospect-theory":
        return list(UTILITIES[model].RANGES)
    gains = np.any([side.high > 0 for side in evidence.sides], axis=0)
    losses = np.any([side.low < 0 for side in evidence.sides], axis=0)
    shown = {"alpha": gains, "beta": losses, "loss_aversion": gains & losses, "gamma": gains, "delta": losses}
    return [name for name, rows in shown.items() if rows.any()]


def _fit(kind: type[Utility], free: list[str], evidence: Evidence, rows: Any) -> tuple[Utility, float]:
    # Risk aversion is searched for in units of the largest outcome, where its exponential is sure to stay finite.
    largest = float(np.abs(evidence.outcomes).max()) or 1.0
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
    observed = evidence.observed
    count = len(observed)
    if count < FEWEST:
        aside = "".join(f", after setting aside {number} {why}" for why, number in evidence.set_aside.items())
        raise InputError(
            f"too few observations: {count}{aside}, and {FEWEST} are needed", remedy="Add more.", file=file
        )
    # Unless gains and losses curve alike, the loss aversion that fits depends on the unit of money.
    scaled = evidence.in_units_of(evidence.typical_amount)

    def predict(utility: Utility, sensitivity: float) -> Array:
        return scaled.predict(utility, sensitivity) * (evidence.typical_amount if evidence.instead is None else 1.0)

    def fitter(kind: type[Utility], free: list[str]) -> Callable[[Any, Any], Array]:
        return lambda seen, unseen: array(predict(*_fit(kind, free, scaled, seen))[unseen])

    predictors = {"mean": lambda seen, unseen: np.full(len(unseen), observed[seen].mean())}
    predictors["expected-value"] = fitter(ExpectedUtility, [])
    predictors |= {name: fitter(kind, _free(name, evidence)) for name, kind in UTILITIES.items()}
    held_out = {name: cross_validated(predictor, count, seed) for name, predictor in predictors.items()}
    errors = {name: rmse(predicted, observed) for name, predicted in held_out.items()}
    if evidence.instead is None:
        errors["tversky-kahneman-1992"] = rmse(evidence.predict(ProspectTheory(), 0), observed)
    free = _free(model, evidence)
    utility, sensitivity = _fit(UTILITIES[model], free, scaled, slice(None))
    parameters = asdict(utility)  # type: ignore[call-overload]
    return UtilityFit(
        evidence,
        model,
        parameters,
        [name for name in parameters if name not in free],
        None if evidence.instead is None else sensitivity,
        rmse(predict(utility, sensitivity), observed),
        held_out[model],
        errors,
    )
