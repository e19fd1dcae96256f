"""Makes a bracket as light as a limit on stress allows, on a coarse and a fine mesh at once."""

import bracket

import distopt

SPACE = {
    "leg": distopt.Float(25, 45),  # the width of the upright, in mm
    "root": distopt.Float(20, 45),  # the depth of the arm where it starts
    "tip": distopt.Float(3, 35),  # and where it ends
    "fillet": distopt.Float(5, 25),  # the inner radius
    "heel": distopt.Float(0.3, 0.8),  # the outer corner, from cut away to nearly square
}
LIMIT = 250  # MPa
CONSTRAINTS = {"corner_stress": (None, LIMIT), "arm_stress": (None, LIMIT)}

# One width throughout, the least in whole millimetres that is within the limit.
PLAIN = {"leg": 34, "root": 34, "tip": 34, "fillet": 10, "heel": 0.8}


def main(budget=30):
    result = distopt.minimize(
        [
            distopt.Fidelity("coarse", bracket.simulate, 0.1, settings={"across": bracket.COARSE}),
            distopt.Fidelity("fine", bracket.simulate, 1.0, settings={"across": bracket.FINE}),
        ],
        SPACE,
        objective="mass",
        constraints=CONSTRAINTS,
        budget=budget,
    )
    if result.x is None:
        raise SystemExit("No design within the limit was found.")

    plain, best = PLAIN | bracket.analyse(PLAIN, bracket.FINE), result.x | result.outputs
    print(f"\n{'':20}{'plain':>8}{'optimized':>11}")
    for name in plain:
        unit = {"heel": "", "mass": "(g)"}.get(name, "(MPa)" if name in CONSTRAINTS else "(mm)")
        print(f"{name + ' ' + unit:20}{plain[name]:8.3f}{best[name]:11.3f}")
    gain = 1 - best["mass"] / plain["mass"]
    print(f"\nThe bracket is {gain:.1%} lighter than the plain one, within {LIMIT} MPa.")


if __name__ == "__main__":
    main()
