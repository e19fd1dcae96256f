"""The kinds of variable. Each is one class."""

from distopt.problem.variables.base import KINDS, Variable
from distopt.problem.variables.choice import Choice
from distopt.problem.variables.ranges import LARGEST_INT, Float, Int, Range, Stepped

__all__ = ["KINDS", "LARGEST_INT", "Choice", "Float", "Int", "Range", "Stepped", "Variable"]
