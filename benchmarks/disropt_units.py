"""One unit of a dispatch under DISROPT's primal decomposition. MPI starts one of these per unit, on a ring.

It runs in DISROPT's own environment. Rank 0 prints, for each setting, when the error first fell to 1e-6.
"""

import json
import sys
import time

import numpy as np

np.asscalar = lambda array: array.item()  # DISROPT 0.1.9 predates its removal

from disropt.agents import Agent  # noqa: E402
from disropt.algorithms import PrimalDecomposition  # noqa: E402
from disropt.functions import QuadraticForm, Variable  # noqa: E402
from disropt.problems import ConstraintCoupledProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402

case, world = json.loads(sys.argv[1]), MPI.COMM_WORLD
rank, count = world.Get_rank(), world.Get_size()
c2, c1, least, most = case["units"][rank]
best, ring = np.array(case["best"]), [(rank - 1) % count, (rank + 1) % count]


def attempt(gain, decay):
    p = Variable(1)
    agent = Agent(in_neighbors=ring, out_neighbors=ring)
    cost = QuadraticForm(p, np.array([[c2]]), np.array([[c1]]))
    # The demand as an inequality: it binds, and that spares DISROPT a second row.
    agent.set_problem(ConstraintCoupledProblem(cost, [p >= least, p <= most], case["demand"] / count - p))
    method, stamps = PrimalDecomposition(agent, np.zeros((1, 1)), enable_log=True), []
    world.Barrier()
    began = time.perf_counter()
    outputs = method.run(
        case["rounds"],
        stepsize=lambda k: gain / (k + 1) ** decay,
        M=100.0,
        callback_iter=lambda _: stamps.append(time.perf_counter() - began),
    )[0]
    outputs, stamps = np.array(world.allgather(outputs.ravel())).T, np.max(world.allgather(stamps), axis=0)
    (close,) = np.nonzero(np.linalg.norm(outputs - best, axis=1) <= 1e-6 * np.linalg.norm(best))
    reached = {"rounds": int(close[0]) + 1, "seconds": stamps[close[0]]} if len(close) else {}
    return {"gain": gain, "decay": decay, "total": stamps[-1], **reached}


attempts = [attempt(*setting) for setting in case["settings"]]
if rank == 0:
    print(json.dumps(attempts))
