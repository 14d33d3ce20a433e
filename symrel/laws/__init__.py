"""The families of life and repair times that a model may name, one class each."""
