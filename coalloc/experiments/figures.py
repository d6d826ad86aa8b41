"""The figures of the paper's two experiments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from coalloc.experiments.risk import RiskStudy
from coalloc.model.result import Result
from coalloc.model.status import Status
from coalloc.team.records.history import Entry
from coalloc.views.figures.canvas import BLUE, GREY, ORANGE, PURPLE, log_scale, panels
from coalloc_core.models import array


@dataclass(frozen=True)
class Curve:
    network: str
    law: str
    samples: list[Entry]
    result: Result


def convergence_figure(curves: Sequence[Curve], *, live: bool) -> Figure:
    networks = list(dict.fromkeys(curve.network for curve in curves))
    figure, axes = panels(1, len(networks), (10, 4), sharey=True)
    for curve in curves:
        panel = axes[networks.index(curve.network)]
        t, w = array([(sample["t"], sample["w"]) for sample in curve.samples]).reshape(-1, 2).T
        outcome = "stopped" if curve.result.status == Status.TIMEOUT else curve.result.status
        panel.plot(t, w, label=f"{curve.law}: {outcome} after {curve.result.rounds:,} rounds")
    for network, panel in zip(networks, axes, strict=True):
        log_scale(panel)
        panel.set(title=network.capitalize(), xlabel="seconds" if live else "simulated seconds")
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16))
    axes[0].set_ylabel("W(t), the squared distance from the optimum")
    return figure


def risk_figure(study: RiskStudy) -> Figure:
    figure, (shares, costs) = panels(1, 2, (10, 3.6), sharey=True, width_ratios=(2.4, 1))
    cheaper, dearer = study.humans
    labels = [f"{cheaper} {one}\n{dearer} {other}" for one, other in study.results]
    work = array([study.work(result) for result in study.results.values()])
    work = 100 * work / work.sum(axis=1, keepdims=True)
    left = np.zeros(len(labels))
    names = ("agents", f"{cheaper} (cheaper)", f"{dearer} (dearer)")
    for name, colour, column in zip(names, (BLUE, ORANGE, PURPLE), work.T, strict=True):
        bars = shares.barh(labels, column, left=left, color=colour, label=name)
        shares.bar_label(bars, fmt="{:.0f}%", label_type="center", color="white")
        left += column
    shares.set(title="Share of the work", xlim=(0, 100), xticks=[])
    shares.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    bars = costs.barh(labels, [result.cost for result in study.results.values()], color=GREY)
    costs.bar_label(bars, fmt="{:.4g}", padding=3)
    costs.set(title="Total cost", xmargin=0.2, xticks=[])
    shares.invert_yaxis()
    for panel in (shares, costs):
        panel.grid(False)
        panel.spines["bottom"].set_visible(False)
    return figure
