"""Event time: the stepper, and the timeline that puts events in order and sums ENS."""
