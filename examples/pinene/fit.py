"""Finds five rate constants of the thermal isomerization of alpha-pinene, from measured shares.

The measurements are those of Fuguitt and Hawkins (1947), and the scheme of reactions is theirs,
both as given by Box, Hunter, MacGregor and Erjavec (1973).
"""

import numpy as np
from scipy.linalg import expm

import distopt

MINUTES = np.array([1230, 3060, 4920, 7800, 10680, 15030, 22620, 36420])
MEASURED = {  # percent of the mixture
    "pinene": [88.35, 76.4, 65.1, 50.4, 37.5, 25.9, 14.0, 4.5],
    "dipentene": [7.3, 15.6, 23.1, 32.9, 42.7, 49.1, 57.4, 63.1],
    "alloocimene": [2.3, 4.5, 5.3, 6.0, 6.0, 5.9, 5.1, 3.8],
    "pyronene": [0.4, 0.7, 1.1, 1.5, 1.9, 2.2, 2.6, 2.9],
    "dimer": [1.75, 2.8, 5.8, 9.3, 12.0, 17.0, 21.0, 25.7],
}
REACTIONS = {  # all of first order, with constants in 1 / minute
    "k1": ("pinene", "dipentene"),
    "k2": ("pinene", "alloocimene"),
    "k3": ("alloocimene", "pyronene"),
    "k4": ("alloocimene", "dimer"),
    "k5": ("dimer", "alloocimene"),
}
SPACE = {name: distopt.Float(1e-6, 1e-3, log=True) for name in REACTIONS}


def simulate(params):
    species, rates = list(MEASURED), np.zeros((5, 5))
    for name, pair in REACTIONS.items():
        source, product = map(species.index, pair)
        rates[[source, product], source] += -params[name], params[name]
    shares = 100 * expm(rates * MINUTES[:, None, None])[:, :, 0]  # from pure pinene
    return dict(zip(species, shares.T, strict=True))


def main(budget=30):
    result = distopt.minimize(simulate, SPACE, budget, objective=distopt.LeastSquares(MEASURED))
    print(result)


if __name__ == "__main__":
    main()
