"""The model file: its text, its expressions, and one checked record for each kind of system."""
