"""The particular functions of the graph, those of laws included. Each class holds all its own back ends."""
