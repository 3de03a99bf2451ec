"""A small study per family, for the suite that every registered policy goes through.

Each module is named after a kind, or after a group of its policies, and has

    study(policy, scale=1.0) -> dict    one repeat; `scale` multiplies the outputs and their noise

and, if some policies are by definition not free of scale, SCALED = {name: "why"}.
"""
