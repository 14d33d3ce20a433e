"""Numbers from formulas: to any precision, as fast callables, and as source code."""
