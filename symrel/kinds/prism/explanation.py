"""A report's sections on a PRISM or JANI model, which are those of any Markov chain."""

from symrel.derivation import regenerative
from symrel.derivation.builder import Explanation
from symrel.derivation.states import states

EXPLANATION = Explanation(states, regenerative.derivation)
