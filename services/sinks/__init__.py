"""Sinks: everything that reads the data folder from a cursor and sends it elsewhere."""
