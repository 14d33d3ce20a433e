"""Checking results: by a simulation that shares only the model with the derivation, and against a user's formula."""
