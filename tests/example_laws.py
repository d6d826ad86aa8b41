"""The example laws, with any staleness."""

import runpy

import coalloc
from problems import distance
from support import ROOT

LAWS = {"dual-subgradient": ("dual_subgradient", "DualSubgradient"), "primal-dual": ("primal_dual", "PrimalDual")}
FAULTS = {
    "1% loss": {"loss": 0.01},
    "30% loss": {"loss": 0.3},
    "bursts": {"burst": {"enter": 0.05, "leave": 0.3}},
    "jitter and reordering": {"delay": "3ms", "jitter": "3ms", "reorder": 0.3, "duplicate": 0.1},
}


def law_with(name, staleness):
    """Registers such a law, and gives its name."""
    file, kind = LAWS[name]
    example = runpy.run_path(str(ROOT / "examples" / f"{file}.py"))[kind]
    coalloc.law(variant := f"{name}-{staleness}")(type(kind, (example,), {"staleness": staleness}))
    return variant


def reaches_the_optimum(law, pacing, staleness, fault, tol):
    data = coalloc.load("dispatch").data | {"faults": [FAULTS[fault]]}
    result = coalloc.simulate(data, law=law_with(law, staleness), pacing=pacing, tol=tol)
    return result.status == "converged" and distance(result.x, coalloc.solve("dispatch").x) < 3 * tol
