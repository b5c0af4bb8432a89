"""Network reliability: the probability that a node is connected to a source when nodes and links fail."""
