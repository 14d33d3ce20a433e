"""Formulas as graphs of named steps, and the passes over them. Nothing here knows of reliability."""
