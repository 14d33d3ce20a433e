"""Distributions of life and repair times: their transforms, moments, tails and phases."""
