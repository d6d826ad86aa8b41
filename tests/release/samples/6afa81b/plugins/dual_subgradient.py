"""An update law: coalloc run dispatch --plugin examples/dual_subgradient.py --law dual-subgradient --tol 1e-3"""

import numpy as np

import coalloc


@coalloc.law("dual-subgradient")
class DualSubgradient:
    """The distributed dual subgradient method, for agents whose quadratic cost is diagonal and strictly convex.

        ℓ  = λ + Σ_j (λ_j − λ)/(1 + max(d, d_j))      Metropolis weights; z carries each node's degree d
        x⁺ = argmin of f(x) + ℓᵀAx within the bounds
        λ⁺ = Π(ℓ + a/(k + 1)·(Ax⁺ + c))              a = a typical price over a typical quantity

    Its error shrinks only as fast as its step, so give it a loose tolerance.
    """

    staleness = 0  # wait for every neighbour in each round

    def __init__(self, setting: coalloc.Setting):
        self.setting, hessian = setting, setting.problem.constant_hessian
        if setting.is_proxy or hessian is None or not hessian.diagonal().all():
            raise ValueError("dual-subgradient needs a team of agents with strictly convex quadratic costs")
        self.curvature, self.gain = hessian.diagonal(), setting.price / setting.quantity

    def init(self, x):
        return coalloc.State(x, lam=np.zeros(self.setting.rows), z=np.zeros(self.setting.rows), memory=0)

    def update(self, state: coalloc.State, heard: coalloc.Heard):
        setting, k = self.setting, state.memory
        mixed = state.lam + ((heard.lam - state.lam) / (1 + np.maximum(heard.degree, heard.z))).sum(axis=0)
        point = setting.problem.at(state.x)
        x = np.clip(state.x - (point.gradient + mixed @ point.jacobian) / self.curvature, heard.lower, heard.upper)
        lam = setting.project(mixed + self.gain / (k + 1) * (setting.problem.at(x).use + heard.share))
        residual = np.max(np.abs([lam - state.lam, mixed - state.lam]) / setting.price)
        return coalloc.State(x, lam, np.full(setting.rows, float(heard.degree)), residual=residual, memory=k + 1)
