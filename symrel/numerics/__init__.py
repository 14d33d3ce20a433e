"""Numerical methods in floating point, one to a module.

Compiled functions run them, and exports to Python hold their source. So each needs nothing but NumPy, scipy.special,
`Any` and the other methods, and has only functions below its imports.
Other languages have theirs in templates/code/.
"""
