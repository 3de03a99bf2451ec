"""A day in an emergency department, where urgent and minor cases take different routes."""

from collections.abc import Generator

import numpy as np
import simpy

OPEN_MINUTES = 720
ARRIVALS_PER_HOUR = 9
SHARE_URGENT = 0.2
SHARE_X_RAYED = 0.4
MEAN_MINUTES = {"triage": 7.0, "acute": 70.0, "minor": 27.0, "x_ray": 22.0, "discharge": 9.0}


def simulate(x: dict[str, int], rng: np.random.Generator) -> dict[str, float]:
    """In minutes: everyone's mean stay, and the urgent cases' mean wait before their treatment."""
    # Each patient's needs are drawn up front, so that all designs can meet the same patients.
    patients = rng.poisson(ARRIVALS_PER_HOUR * OPEN_MINUTES / 60)
    arrivals = rng.uniform(0, OPEN_MINUTES, patients)
    urgent = rng.random(patients) < SHARE_URGENT
    minutes = {name: rng.gamma(3, mean / 3, patients) for name, mean in MEAN_MINUTES.items()}
    minutes["acute"] *= urgent
    minutes["minor"] *= ~urgent
    minutes["x_ray"] *= rng.random(patients) < SHARE_X_RAYED

    department = simpy.Environment()
    stations = {name: simpy.Resource(department, x[name]) for name in MEAN_MINUTES}
    stays, urgent_waits = [], []

    def visit(patient: int) -> Generator[simpy.Event, None, None]:
        yield department.timeout(arrivals[patient])
        waited = 0.0
        for name, station in stations.items():
            if minutes[name][patient]:
                with station.request() as turn:
                    joined = department.now
                    yield turn
                    waited += department.now - joined
                    if name == "acute":
                        urgent_waits.append(waited)
                    yield department.timeout(minutes[name][patient])
        stays.append(department.now - arrivals[patient])

    for patient in range(patients):
        department.process(visit(patient))
    department.run()
    return {"stay": np.mean(stays), "urgent_wait": np.mean(urgent_waits or 0)}
