"""A power network as a graph: its arrays, its dominators and its feeders."""
