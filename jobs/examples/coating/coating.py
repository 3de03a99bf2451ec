"""A made-up floor paint: a batch is mixed, brushed on a panel and tested."""

import math

import numpy as np


def simulate(x: dict[str, float], rng: np.random.Generator) -> dict[str, float]:
    """The scrubs that the panel survives and the hours it takes to dry, from four shares."""
    # Resin is tough, and more so once hardener has cured it, but what is left uncured dries slowly.
    cured = 1 - math.exp(-4 * x["hardener"] / x["resin"])
    # Pigment beyond what the resin can wet leaves the film chalky.
    bound = 1 / (1 + (x["pigment"] / x["resin"]) ** 4)
    brittle = math.exp(-((x["hardener"] / 0.2) ** 2))
    scrubs = 3000 * x["resin"] * (0.3 + cured) * bound * brittle * (1 + x["pigment"])
    hours = 0.5 + 30 * x["resin"] ** 2 * (1.2 - cured) + 12 * (x["solvent"] - 0.3) ** 2
    return {"scrubs": scrubs * rng.normal(1, 0.05), "drying_hours": hours * rng.normal(1, 0.05)}
