"""The power flow of an unbalanced network, phase by phase."""
