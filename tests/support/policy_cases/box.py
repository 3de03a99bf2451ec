import numpy as np

# The policy, and what the study adds. Between them these go through every stage of a search.
CASES = {
    "kriging-kg": ("kriging-kg", {}),
    "sko": ("sko", {}),
    "explore": ("explore", {}),
    "local-search": ({"name": "local-search", "explore": 10, "confirm": 24}, {"budget": 90}),
    "guarantee": ({"name": "local-search", "explore": 8, "search": 40}, {"budget": 200}),
}


def bowl(x, rng, scale):
    cost = (x["share"] - 0.3) ** 2 + (x["machines"] - 4) ** 2 / 20 + (x["mode"] == "fast") / 4
    return scale * (cost + 0.02 * rng.normal() * np.sqrt(1 + x["share"]))


def study(policy, scale=1.0):
    table, keys = CASES[policy]
    return {
        "kind": "select",
        "seed": 5,
        "budget": 14,
        "batch": 2,
        "ahead": 1,
        "problem": {
            "simulator": bowl,
            "parameters": {"scale": scale},
            "goal": "minimize",
            "bounds": {"share": [0, 1], "machines": {"from": 1, "to": 9}, "mode": ["fast", "slow"]},
            "common_random_numbers": policy != "guarantee",
        },
        "policy": table,
        **keys,
        **({"stop": {"confidence": 0.8, "tolerance": scale / 20}} if policy == "guarantee" else {}),
    }
