"""The engine: Markov regenerative processes with their laws left abstract."""
