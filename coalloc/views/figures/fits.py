"""Pictures of what `coalloc fit` found."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coalloc.importers.fitting.response_fit import ResponseFit
from coalloc.importers.fitting.utility_fit import UtilityFit
from coalloc.views.figures.canvas import BLUE, GREY, ORANGE, grid, panels
from coalloc_core.models import Array

MOST_CURVES = 4


def _agreement(axes: Any, observed: Array, predicted: Array, what: str) -> None:
    axes.axline((observed.mean(),) * 2, slope=1, color=GREY, linewidth=1)
    axes.plot(observed, predicted, "o", markersize=3.5, alpha=0.6)
    axes.set(title="Held-out predictions", xlabel=f"observed {what}", ylabel="predicted")


def _errors(axes: Any, errors: Mapping[str, float], chosen: str) -> None:
    bars = axes.barh(
        list(errors), list(errors.values()), color=[BLUE if name == chosen else "#c4c9d2" for name in errors]
    )
    axes.bar_label(bars, fmt="{:.3g}", padding=3)
    axes.set(title="Held-out error", xlabel="RMSE", xmargin=0.18)
    axes.invert_yaxis()
    axes.grid(False)


def response_figure(fit: ResponseFit) -> Figure:
    figure, axes = grid(2 + min(len(fit.inputs), MOST_CURVES), 2, 0.0, 3.2)
    _agreement(axes[0], fit.y, fit.held_out, "y")
    _errors(axes[1], fit.errors, fit.model.family)
    residual = (fit.y - fit.model.predict(fit.x))[:, 0]
    for column, panel in enumerate(axes[2:]):
        order = np.argsort(fit.x[:, column])
        along = np.tile(fit.x.mean(axis=0), (len(order), 1))
        along[:, column] = fit.x[order, column]
        curve = fit.model.predict(along)[:, 0]
        panel.plot(along[:, column], curve + residual[order], "o", markersize=3, alpha=0.5, color=GREY)
        panel.plot(along[:, column], curve, color=ORANGE, linewidth=2)
        panel.set(xlabel=fit.inputs[column], ylabel=fit.outputs[0])
    axes[2].set_title("The fit and its residuals, other inputs at their mean")
    return figure


def utility_figure(fit: UtilityFit) -> Figure:
    figure, axes = panels(1, 2, (9.5, 3.8))
    _agreement(axes[0], fit.evidence.observed, fit.held_out, "cash equivalent" if fit.sensitivity is None else "rate")
    _errors(axes[1], fit.errors, fit.model)
    return figure
