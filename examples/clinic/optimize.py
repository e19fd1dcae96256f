"""Staffs a walk-in clinic for the least wages, with a mean wait of at most ten minutes."""

import clinic

import distopt

SPACE = {
    "clerks": distopt.Int(2, 6),
    "nurses": distopt.Int(4, 6),
    "doctors": distopt.Int(5, 12),
    "technicians": distopt.Int(2, 7),
}
TODAY = {"clerks": 3, "nurses": 5, "doctors": 8, "technicians": 3}


def main(budget=140, confirm=60, start=TODAY):
    result = distopt.minimize(
        clinic.simulate,
        SPACE,
        budget,
        objective="wages",
        constraints={"wait": (None, 10)},
        noisy=True,
        start=start,
        confirm=confirm,  # half at the answer, and half at today's staffing
        workers=2,
    )
    print(result)


if __name__ == "__main__":
    main()
