"""Formulas for every size, and for a variable with no bound. The rules are read as expressions; no state is listed."""
