"""The service as a whole: its wiring, settings, access rules and health."""
