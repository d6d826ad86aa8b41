"""The update laws, by name."""

from collections.abc import Callable

from coalloc_core import registry
from coalloc_core.configuration import Configuration
from coalloc_core.laws.admm import Admm
from coalloc_core.laws.base import Law, Setting
from coalloc_core.laws.dense_view import with_arrays
from coalloc_core.laws.flow import Euler, Saddle
from coalloc_core.laws.whole import WholeAdmm

BUILT_IN: dict[str, Callable[[Setting], Law]] = {"admm": Admm, "saddle": Saddle, "euler": Euler}


def build_law(name: str, setting: Setting) -> Law:
    if setting.whole:
        return WholeAdmm(setting)
    if name in BUILT_IN:
        return BUILT_IN[name](setting)
    setting.problem = with_arrays(setting.problem, setting.start)
    law: Law = registry.factory("law", name)(setting)
    return law


def margin_of(name: str) -> int:
    """A node's tolerance is the team's over this plus the diameter.

    The built-in laws gain a digit in a few rounds, so they earn the last one that the cost is printed with. A plugin's
    may need ten times the rounds for it.
    """
    return 15 if name in BUILT_IN else 2


def refusal(configuration: Configuration) -> str | None:
    """Why the configuration's law cannot take this node, if it cannot."""
    name = configuration.settings.law
    if name == "admm":
        return None
    if configuration.whole:
        return "it cannot handle whole numbers, since only admm solves each local step exactly"
    if name in BUILT_IN:
        is_rough = configuration.scales.rough
        return "its steps are sized from the whole problem, which nobody knows here" if is_rough else None
    knows = getattr(registry.factory("law", name), "private_rows", False)
    rows = configuration.problem.private_rows(configuration.start)
    if rows is not None and rows.cones:
        return "a plugin's law knows only linear rows, and this node has a `norm`, `squares`, `exp` or `power` row"
    if rows is not None and not knows:
        return "it does not declare `private_rows = True`, so it would ignore the node's private rows or piecewise cost"
    return None
