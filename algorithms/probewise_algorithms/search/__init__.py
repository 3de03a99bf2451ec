"""A first design, models, an acquisition and a domain, put together."""

# A step of kriging factorises a matrix with a row per distinct point.
MOST_POINTS = 2_000
