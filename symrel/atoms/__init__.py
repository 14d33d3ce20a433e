"""The particular functions of the graph, except those of laws. Each class holds all its own back ends."""
