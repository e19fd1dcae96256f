"""What each gram buys: the bracket's mass against the stress in its corner, on both meshes."""

import bracket
from optimize import PLAIN, SPACE

import distopt


def main(budget=40):
    result = distopt.minimize(
        [
            distopt.Fidelity("coarse", bracket.simulate, 0.1, settings={"across": bracket.COARSE}),
            distopt.Fidelity("fine", bracket.simulate, 1.0, settings={"across": bracket.FINE}),
        ],
        SPACE,
        objective=["mass", "corner_stress"],
        # The limit on an objective says which part of the front matters.
        constraints={"corner_stress": (None, 350), "arm_stress": (None, 250)},
        start=PLAIN,
        budget=budget,
    )
    print(f"\n{'mass (g)':>10}{'stress (MPa)':>14}", *(f"{name:>7}" for name in SPACE))
    for member in result.front:
        values = f"{member.outputs['mass']:10.1f}{member.outputs['corner_stress']:14.1f}"
        mark = ["<- the compromise"] if member.x == result.x else []
        print(values, *(f"{member.x[name]:7.2f}" for name in SPACE), *mark)


if __name__ == "__main__":
    main()
