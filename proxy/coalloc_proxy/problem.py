"""A proxy's local problem: the human's cost g(q(x)) and use B·q(x), as functions of their agents' x."""

import numpy as np

from coalloc_core import registry
from coalloc_core.brief import Brief
from coalloc_core.local import LocalProblem, Point
from coalloc_core.models import Array, Cost, Quadratic, Response, Spec, array
from coalloc_proxy.network import Network
from coalloc_proxy.responses import MODELS


class ProxyProblem(LocalProblem):
    def __init__(self, cost: Cost, matrix: Array, response: Response, size: int) -> None:
        self.cost, self.matrix, self.response = cost, matrix, response
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        if isinstance(cost, Quadratic) and getattr(response, "affine", False):
            slopes = array(response.jacobian(np.zeros(size)))
            self.constant_hessian = 2 * slopes.T @ cost.quadratic @ slopes

    def at(self, x: Array) -> Point:
        if isinstance(self.response, Network):
            y, slopes = self.response.value_and_jacobian(x)
        else:
            y, slopes = array(self.response.value(x)), array(self.response.jacobian(x))
        return Point(x, array(self.cost.gradient(y)).dot(slopes), self.matrix.dot(y), self.matrix.dot(slopes))

    def value(self, x: Array) -> float:
        return float(self.cost.value(array(self.response.value(x))))


def build_response(spec: Spec) -> Response:
    if spec["model"] in MODELS:
        return MODELS[spec["model"]](spec)
    response: Response = registry.factory("response", spec["model"])(**spec["parameters"])
    return response


def proxy_problem(brief: Brief, response: Response | None = None) -> ProxyProblem:
    """`response` stands in for the brief's, once the proxy has learned a better one."""
    assert brief.response is not None
    response = response or build_response(brief.response)
    return ProxyProblem(registry.build_cost(brief.cost), array(brief.matrix), response, len(brief.start))
