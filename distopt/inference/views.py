"""Which points a model is fitted to. Every view is bounded, so a step's cost does not grow."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distopt.gp.fitted import WHOLE, Frame
from distopt.gp.subset import SubsetOfData
from distopt.inference.settings import ModelSettings
from distopt.inference.training import TrainingData
from distopt.util import pareto
from distopt.util.arrays import Indices


@dataclass(frozen=True, eq=False)
class View:
    role: str  # views with one role share their fitters, and so start from each other's fits
    rows: Mapping[str, Indices]  # by fidelity
    frame: Frame = WHOLE


def whole_rows(
    training: TrainingData, noisy: bool, subset: SubsetOfData, settings: ModelSettings
) -> Indices:
    """Points from all over the space, and under noise the many around the best as well. With
    several objectives, those on the front and near it."""
    seen, rows = training.seen, training.rows
    if len(rows) <= (settings.most_noisy_points if noisy else subset.size):
        return rows
    kept = [subset.of(rows, seen.X, seen.objective.mean), training.ranked[:1]]
    if seen.problem.objective.spans_values:
        most = settings.most_noisy_points - settings.most_points if noisy else subset.size // 2
        members = pareto.nondominated(seen.objective_means[seen.feasible]).sum()
        kept.append(training.ranked[: max(members, most) : max(-(-members // most), 1)])
        kept.append(rows[np.argsort(-seen.objective.count[rows])[: settings.most_repeated * noisy]])
    elif noisy and len(training.ranked):
        near = settings.most_noisy_points - settings.most_points
        kept.append(training.nearest(seen.X[training.ranked[0]], near)[0])
        kept.append(rows[np.argsort(-seen.objective.count[rows])[: settings.most_repeated]])
    return np.unique(np.concatenate(kept))
