"""The tuning constants of the models."""

from dataclasses import dataclass, replace

from distopt.gp.selection import (
    GAUSSIAN,
    GAUSSIAN_TREND,
    LINEAR,
    MATERN,
    MATERN_TREND,
    POLYNOMIAL,
    POWER_LAW,
    ROTATED,
    SEPARABLE,
    SHIFT,
    KernelSpec,
)

Kernels = tuple[KernelSpec, ...]


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    # The candidate kernels of an exact objective, over the whole space and in a trust region.
    exact_kernels: Kernels = (MATERN, GAUSSIAN, POLYNOMIAL, SEPARABLE, POWER_LAW)
    local_kernels: Kernels = (MATERN, GAUSSIAN, POLYNOMIAL, ROTATED)
    # A cheap level has runs enough to show that many variables act apart.
    cheap_kernels: Kernels = (
        *(kernel for kernel in exact_kernels if kernel is not SEPARABLE),
        replace(SEPARABLE, most_variables=20),
    )
    noisy_kernels: Kernels = (MATERN, GAUSSIAN, GAUSSIAN_TREND)  # of a noisy objective
    front_kernels: Kernels = (LINEAR, POWER_LAW, POLYNOMIAL)  # of one of several exact objectives
    constraint_kernels: Kernels = (LINEAR, POWER_LAW)
    noisy_constraint_kernels: Kernels = (MATERN, GAUSSIAN)
    difference_kernels: Kernels = (MATERN, MATERN_TREND, SHIFT)  # what a level adds to the last
    warping: bool = True  # whether an exact objective may be warped

    # A model's points are bounded, so that the cost of a step does not grow.
    most_points: int = 160  # of an exact simulator, unless there are many variables
    most_noisy_points: int = 300
    most_pending: int = 300  # and failed points together, that a model takes as back
    most_repeated: int = 20  # noisy points that are kept for their many runs, wherever they lie

    def capacity(self, dim: int) -> int:
        return min(max(self.most_points, 8 * dim), self.most_noisy_points)


DEFAULT_MODELS = ModelSettings()
