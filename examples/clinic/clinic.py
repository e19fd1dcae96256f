"""A walk-in clinic as a network of queues, simulated with Ciw. Times are in minutes.

A patient checks in with a clerk and sees a nurse. The nurse sends six in ten to a doctor, three to
the laboratory and one home. The laboratory sends three in ten on to a doctor.
"""

import ciw

WAGES = {"clerks": 20, "nurses": 35, "doctors": 90, "technicians": 30}  # for an hour
ARRIVALS = 0.5  # patients a minute
SERVICE = (3, 9, 14, 15)  # the mean time with each kind of staff
ROUTING = [[0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 0.6, 0.3], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.3, 0.0]]
WARM_UP, LENGTH = 200, 1500


def simulate(params, seed):
    """The wages are exact. The wait, of a patient over the whole visit, differs from run to run."""
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVALS), None, None, None],
        service_distributions=[ciw.dists.Exponential(1 / mean) for mean in SERVICE],
        routing=ROUTING,
        number_of_servers=[params[role] for role in WAGES],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(LENGTH)
    records = [record for record in run.get_all_records() if record.arrival_date > WARM_UP]
    patients = {record.id_number for record in records}
    return {
        "wages": sum(wage * params[role] for role, wage in WAGES.items()),
        "wait": sum(record.waiting_time for record in records) / len(patients),
    }
