"""Sizes and prices a charging station, whose simulated profit differs from run to run."""

import station

import distopt

SPACE = {
    "chargers": distopt.Int(2, 12),
    "bays": distopt.Int(0, 8),  # places to wait
    "power": distopt.Float(50, 250),  # kW for each charger
    "price": distopt.Float(0.4, 1.0),  # for a kWh
}


def main(budget=200):
    result = distopt.maximize(station.simulate, SPACE, objective="profit", budget=budget, workers=2)
    print(result)


if __name__ == "__main__":
    main()
