"""Three days at a fast-charging station for electric cars, in SimPy. Time is in hours.

Drivers come at random, fewer of them when the price is high. One who finds every charger and
every waiting bay taken drives on, and one who waits too long gives up.
"""

import math
import random

import simpy

PASSING = 60.0  # drivers an hour who would stop if charging were free
PRICE_SCALE = 0.35  # a rise in price of this much for a kWh keeps 63% of them away
ENERGY = 40.0  # kWh for a car, on average
PLUGGING = 0.1  # hours at a charger besides charging
PATIENCE = 0.25  # hours, on average
TARIFF = 0.25  # what the station pays for a kWh


def simulate(params, seed):
    """The profit for a day, and the share of drivers who left without charging."""
    days, power = 3, params["power"]

    def charge(rng):
        energy = rng.gammavariate(4, ENERGY / 4)
        return energy, PLUGGING + energy / power

    rate = PASSING * math.exp(-params["price"] / PRICE_SCALE)
    sold, lost = operate(params["chargers"], params["bays"], rate, charge, 24 * days, seed)
    rent = params["chargers"] * (40 + 0.004 * power**2) + 25 * params["bays"]
    return {"profit": (params["price"] - TARIFF) * sold / days - rent, "lost": lost}


def operate(chargers, bays, rate, charge, hours, seed):
    """The energy sold and the share of drivers lost. `charge(rng)` draws kWh and hours."""
    rng, env = random.Random(seed), simpy.Environment()
    plugs = simpy.Resource(env, chargers)
    served, left = [], []

    def driver():
        with plugs.request() as turn:
            if not turn.triggered and len(plugs.queue) <= bays:
                yield turn | env.timeout(rng.expovariate(1 / PATIENCE))
            if turn.triggered:
                energy, duration = charge(rng)
                served.append(energy)
                yield env.timeout(duration)
            else:
                left.append(env.now)

    def road():
        while True:
            yield env.timeout(rng.expovariate(rate))
            env.process(driver())

    env.process(road())
    env.run(until=hours)
    return sum(served), len(left) / max(len(served) + len(left), 1)
