"""Kinds of system that build a process and add a theory of their own."""
