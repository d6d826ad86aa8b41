"""The update laws, by name."""

from collections.abc import Callable

from coalloc_core import registry
from coalloc_core.laws.admm import Admm
from coalloc_core.laws.base import Law, Setting
from coalloc_core.laws.flow import Euler, Saddle

BUILT_IN: dict[str, Callable[[Setting], Law]] = {"admm": Admm, "saddle": Saddle, "euler": Euler}


def build_law(name: str, setting: Setting) -> Law:
    law: Law = (BUILT_IN.get(name) or registry.factory("law", name))(setting)
    return law
