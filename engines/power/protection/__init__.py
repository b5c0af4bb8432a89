"""The indices of a network with protection data: reclosers, temporary faults, switching times and failures.

This extends the failure-mode analysis that `engines.power.topology.network` describes. Momentary and
sustained interruptions are those of IEEE 1366.
"""
