"""Explains a `Result`: whether a model of it can be trusted, and which variables matter.

Each function looks at the objective, or at another numeric `output`, such as "stress" or
"log(stress)". The numbers come as Arrow tables and the `plot_` functions give matplotlib figures,
all in the user's sign and units.
"""

from distopt.analysis.diagnostics import Diagnosis, diagnose, leave_one_out
from distopt.analysis.effects import interactions, joint_effect, main_effects, variance_shares
from distopt.analysis.plots import (
    plot_diagnostics,
    plot_interactions,
    plot_joint_effect,
    plot_main_effects,
    plot_variance_shares,
)

__all__ = [
    "Diagnosis",
    "diagnose",
    "interactions",
    "joint_effect",
    "leave_one_out",
    "main_effects",
    "plot_diagnostics",
    "plot_interactions",
    "plot_joint_effect",
    "plot_main_effects",
    "plot_variance_shares",
    "variance_shares",
]
