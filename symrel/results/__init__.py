"""A model under its settings, the results derived from it, and their numbers."""
