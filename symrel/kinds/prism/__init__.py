"""Markov chains in the PRISM and JANI languages."""
