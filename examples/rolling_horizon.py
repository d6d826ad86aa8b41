"""Cars arrive at a depot, charge and leave, and the plan for the next hours is redone at every step.

The plan has one slot per hour of a ring, so hour h is always slot h % SLOTS. The slot that has just passed is used
again for the hour that has just come into view, and the nodes' prices for all the others are still good.

    python examples/rolling_horizon.py [--compare]
"""

import asyncio
import statistics
import sys

import numpy as np

import coalloc

SLOTS, HOURS = 8, 12
FEEDER, CHARGER = 12.0, 7.0  # kW
TARIFF = 0.20 + 0.08 * np.cos(np.arange(HOURS + SLOTS) / 2)  # per kWh, by hour
VISITS = {"ada": (0, 6, 24), "bo": (0, 8, 30), "cy": (2, 9, 22), "di": (5, 12, 28), "ed": (7, 12, 16)}
"""The hours of arrival and departure, and the kWh wanted."""

# What the cars draw above the feeder's limit comes from the depot's generator, at a price.
DEPOT = {
    "parts": {"generator": SLOTS},
    "bounds": {"min": 0},
    "cost": {"linear": 0.5, "quadratic": 0.05},
    "contributes": {"feeder": {"generator@t": -1}},
}


class Car:
    """A car's own program. It knows the team only through its station."""

    def __init__(self, name, leaves, wanted):
        self.name, self.leaves, self.wanted = name, leaves, wanted
        self.chance = np.random.default_rng(list(name.encode()))

    def needs(self, now):
        hours = now + (np.arange(SLOTS) - now) % SLOTS
        limit = np.where(hours < self.leaves, CHARGER, 0.0)
        return {
            "bounds": {"min": 0, "max": {"power": limit}},
            "cost": {"linear": {"power": TARIFF[hours]}, "quadratic": 0.01},
            "constraints": {"charged": {"terms": {"power": 1}, "equal": min(self.wanted, limit.sum())}},
        }

    def statement(self, now):
        return {"parts": {"power": SLOTS}, "contributes": {"feeder": {"power@t": 1}}, **self.needs(now)}

    async def charge(self, now):
        """Act on the firm allocation for one hour. A real battery takes a little less than was planned."""
        async with coalloc.station(self.name, team="depot") as station:
            power = (await station.allocation(current=True)).x[now % SLOTS]
        self.wanted -= power * self.chance.uniform(0.97, 1.0)
        return power

    async def look_ahead(self, now):
        async with coalloc.station(self.name, team="depot") as station:
            await station.update(**self.needs(now))


async def settle(team):
    """The rounds since the last cold start. The depot is linked to every car, so it steps in each of them."""
    plan = await team.settled()
    if plan.status != "converged":
        raise SystemExit(f"{plan.status}: {plan.reason}")
    return (await team.status())["nodes"]["depot"]["steps"]


async def main(compare):
    """With `compare`, each plan is made again from cold. Returns the rounds of each re-plan and each cold start."""
    scenario = coalloc.build(
        name="depot", constraints={"feeder": {"at_most": [FEEDER] * SLOTS}}, agents={"depot": DEPOT}
    )
    cars, replans, cold_starts = [], [], []
    async with coalloc.up(scenario) as team:
        rounds = await settle(team)
        for now in range(HOURS):
            if leaving := [car.name for car in cars if car.leaves == now]:
                await team.set(retire=leaving)
            cars = [car for car in cars if car.leaves > now]
            await asyncio.gather(*(car.look_ahead(now) for car in cars))
            for name, (arrives, leaves, wanted) in VISITS.items():
                if arrives == now:
                    cars.append(Car(name, leaves, wanted))
                    await team.join(name, cars[-1].statement(now), links=["depot"])
            before, rounds = rounds, await settle(team)
            replans.append(rounds - before)
            if compare:
                await team.restart()
                cold_starts.append(rounds := await settle(team))
            powers = await asyncio.gather(*(car.charge(now) for car in cars))
            charging = "  ".join(f"{car.name} {power:3.1f}" for car, power in zip(cars, powers, strict=True))
            print(f"hour {now:2}  {replans[-1]:4} rounds  kW: {charging}")
    print(f"median re-plan: {statistics.median(replans):g} rounds")
    if compare:
        print(f"median cold start: {statistics.median(cold_starts):g} rounds")
    return replans, cold_starts


if __name__ == "__main__":
    asyncio.run(main("--compare" in sys.argv))
