"""Analyses that work for any kind: contingency rankings, what-if, reports and historical indices."""
