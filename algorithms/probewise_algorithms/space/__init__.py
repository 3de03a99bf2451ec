"""Where a search may go, and the maximum of a score there."""
