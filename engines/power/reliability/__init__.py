"""The analytical method: load-point and system indices, and the ranking of contingencies."""
