"""Markov chains that are too large for a step at each operation. Their formula is one equation in a sparse matrix."""
