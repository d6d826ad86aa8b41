"""One car of a fleet under DISROPT's primal decomposition. MPI starts one of these per car, on a ring.

It runs in DISROPT's own environment, on the smallest form of the problem: power alone, with the battery as two rows.
Rank 0 prints, for each setting, the seconds for all the rounds, and the least and the last error.
"""

import json
import sys
import time

import numpy as np

np.asscalar = lambda array: array.item()  # DISROPT 0.1.9 predates its removal

from disropt.agents import Agent  # noqa: E402
from disropt.algorithms import PrimalDecomposition  # noqa: E402
from disropt.functions import Variable  # noqa: E402
from disropt.problems import ConstraintCoupledProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402

case, world = json.loads(sys.argv[1]), MPI.COMM_WORLD
rank, count = world.Get_rank(), world.Get_size()
car, feeder, ring = case["cars"][rank], np.array(case["feeder"]), [(rank - 1) % count, (rank + 1) % count]
steps = len(feeder)


def attempt(penalty, gain, decay):
    power, agent = Variable(steps), Agent(in_neighbors=ring, out_neighbors=ring)
    rows = np.vstack([np.eye(steps), -np.eye(steps), np.ones(steps), -np.ones(steps)])
    limits = np.array([[*[car["rate"]] * steps, *[0.0] * steps, car["most"], -car["least"]]]).T
    cost, use = np.array([car["price"]]).T @ power, power - feeder[:, None] / count
    agent.set_problem(ConstraintCoupledProblem(cost, [rows.T @ power <= limits], use))
    method = PrimalDecomposition(agent, np.zeros((steps, 1)), enable_log=True)
    world.Barrier()
    began = time.perf_counter()
    powers, _, costs = method.run(case["rounds"], stepsize=lambda k: gain / (k + 1) ** decay, M=float(penalty))
    total = max(world.allgather(time.perf_counter() - began))
    excess = (np.sum(world.allgather(powers[:, :, 0]), axis=0) / feeder - 1).max(axis=1)
    errors = np.maximum(np.abs(np.sum(world.allgather(costs), axis=0) / case["best"] - 1), excess)
    return {"setting": [penalty, gain, decay], "total": total, "least": errors.min(), "last": errors[-1]}


attempts = [attempt(*setting) for setting in case["settings"]]
if rank == 0:
    print(json.dumps(attempts))
