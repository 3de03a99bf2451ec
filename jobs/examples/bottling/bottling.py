"""A shift on a bottling line: six machines that jam, with a conveyor between each two."""

from collections.abc import Generator

import numpy as np
import simpy

SHIFT_MINUTES = 480
# Per machine: its rated pallets an hour, the share of pallets that jam it at that speed, the mean
# minutes to clear a jam, and a shift's energy and wear at that speed.
MACHINES = {
    "washer": (12, 0.03, 10, 150),
    "filler": (10, 0.06, 20, 400),
    "capper": (12, 0.04, 8, 120),
    "pasteuriser": (8, 0.02, 30, 250),
    "labeller": (13, 0.10, 12, 100),
    "packer": (11, 0.05, 15, 200),
}
MARGIN_PER_PALLET = 160.0
COST_PER_CONVEYOR_PLACE = 15.0
MOST_PALLETS = 200


def simulate(x: dict[str, float], rng: np.random.Generator) -> dict[str, float]:
    """x["filler"] is a multiple of its rated speed, and x["before_filler"] a number of places."""
    line = simpy.Environment()
    names = list(MACHINES)
    conveyors = [
        simpy.Container(line, init=MOST_PALLETS),
        *(simpy.Container(line, capacity=x[f"before_{name}"]) for name in names[1:]),
        simpy.Container(line),
    ]

    def work(place: int, minutes: list[float]) -> Generator[simpy.Event, None, None]:
        for duration in minutes:
            yield conveyors[place].get(1)
            yield line.timeout(duration)
            yield conveyors[place + 1].put(1)

    costs = COST_PER_CONVEYOR_PLACE * sum(x[f"before_{name}"] for name in names[1:])
    for place, (name, (rate, jam_share, jam_minutes, running_cost)) in enumerate(MACHINES.items()):
        # The same draws whatever the design, so that all designs can meet the same luck.
        jams = rng.random(MOST_PALLETS) < jam_share * x[name]
        minutes = 60 / (rate * x[name]) + jams * rng.exponential(jam_minutes, MOST_PALLETS)
        line.process(work(place, minutes.tolist()))
        costs += running_cost * x[name] ** 2
    line.run(SHIFT_MINUTES)
    pallets = conveyors[-1].level
    return {"profit": MARGIN_PER_PALLET * pallets - costs, "pallets": pallets}
