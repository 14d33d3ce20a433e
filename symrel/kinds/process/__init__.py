"""Bdds of states and rules over variables."""
