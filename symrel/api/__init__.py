"""What Python users hold and call. Each call takes the lock, and hands the work to the packages below."""

from symrel.api.formula import Formula
from symrel.api.model import Model, load
from symrel.api.tasks import check, report
from symrel.formula.steps import Step

__all__ = ["Formula", "Model", "Step", "check", "load", "report"]
