"""A problem as the user states it: a space, its outcomes, and what answers a trial."""
