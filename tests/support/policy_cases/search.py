import numpy as np

SEARCHES = ["kriging-kg", "kgcb", "kgnp-mse", "kgnp-exp", "sko", "explore"]
POSITIONS = np.linspace(0, 1, 15)


def wave(x, rng, scale):
    return scale * (np.sin(6 * x["position"]) + 0.2 * rng.normal())


def study(policy, scale=1.0):
    options = {}
    if policy == "kgcb":
        options["covariance"] = scale**2 * np.exp(-20 * (POSITIONS[:, None] - POSITIONS) ** 2)
    return {
        "kind": "select",
        "seed": 5,
        "budget": 18,
        "batch": 2,
        "ahead": 1,
        "problem": {
            "simulator": wave,
            "parameters": {"scale": scale},
            "goal": "maximize",
            "alternatives": {"position": POSITIONS.tolist()},
        },
        "policy": [{"name": policy, **options}],
    }
