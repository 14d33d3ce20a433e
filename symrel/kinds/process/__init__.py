"""Diagrams of states and rules over variables."""
