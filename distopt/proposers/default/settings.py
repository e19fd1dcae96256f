"""The tuning constants of the default method. An ablation replaces one of them."""

import math
from dataclasses import dataclass

from distopt.inference.settings import DEFAULT_MODELS, ModelSettings


@dataclass(frozen=True, kw_only=True)
class Settings:
    models: ModelSettings = DEFAULT_MODELS

    # The initial design
    noisy_design_share: float = 0.3  # of the budget, up to so many points for each variable:
    noisy_design_per_variable: int = 5
    start_step: float = 0.1  # of each range, from a start to the points beside it
    design_with_start: int = 10  # points, if those leave room: the rest are all over the space
    cheap_design_share: float = 0.08  # of the budget, for the cheapest level's hypercube
    first_search_share: float = 0.12  # and for the cheapest, with its search before the target runs
    cheap_design_per_variable: int = 10
    most_cheap_design: int = 200
    target_design: int = 4  # points at the target, where there are cheap levels

    # Local steps. A basin is left when a step promises less than `settled` of what the search has
    # gained on its design. The last digits, down to `converged`, wait until the end, since a
    # better basin may turn up before then.
    local_steps: bool = True
    settled: float = 1e-4
    converged: float = 1e-7
    closing_share: float = 0.15  # of the runs: all of these are local
    # After a local step has found the best point, each worker makes so many more for each variable.
    local_patience: float = 0.25
    behind: float = 0.01  # another basin is left when a step promises less than this of its lag
    basins: int = 30  # looked at in one step
    most_fits: int = 2  # of local models, in one step

    # The trust region
    neighbours_per_variable: int = 8
    fewest_neighbours: int = 20
    most_stretch: float = 10  # the greatest ratio of its sides
    basins_apart: float = 0.25  # from a basin's centre to any better point, in root mean square

    # Once the model of the whole space holds only a subset of the points, this share of the global
    # steps look around the best point instead, at a scale between that model's and the local one's.
    intermediate_share: float = 2 / 3
    finest_scale: float = 1 / 30  # of the first

    # Expected improvement
    descent: bool = True  # whether its search also starts from the optimum of the means
    room: float = 0.3  # between pending points, divided by the number of results so far
    search_steps: int = 12  # of the climb
    constrained_steps: int = 4  # and where there are constraints, since the lead then allows for
    optimism: float = 1.0  # so many sds of the objective
    margin: float = 1.0  # and of each constraint
    # A local step counts a share of its sd: at least this over the number of variables,
    explored_variables: float = 5
    least_sd_share: float = 0.2  # and at least this
    overexploiting: float = 1e-3  # a step this near to a known point, in root mean square
    inflations: tuple[float, ...] = (10, 100)  # of the sd, to try in turn after two of those

    # Batches, for many workers
    many_pending: int = 32  # trials in flight, from which
    batch_share: float = 0.25  # this share of them is chosen at once
    smallest_batch: int = 4
    largest_batch: int = 200

    # Top-two sampling, under noise
    beside_pair: bool = True  # whether a run may go elsewhere than to the challenger
    noisy_closing_share: float = 0.08  # of the runs: they go to the answer, on seeds of their own
    closing_runs: tuple[int, int] = (2, 12)  # the fewest and the most
    seeds: int = 3  # of the common seeds used most, and of those used last, to choose from
    # Runs on one seed cannot tell its own deviation from the mean, and would not know it.
    most_on_one_seed: float = 0.3  # of the runs
    safe: float = math.log(0.9)  # the leader is this likely to meet the constraints
    # Basins that tie would share all runs, and none would be pinned down. So ever more often the
    # challenger has to be `near` the leader: with this chance, times the share of the budget spent.
    nearby: float = 1.2
    near: float = 0.15

    # Replication. A repeat costs the model nothing and shows the noise, so it wins with a share of
    # a new point's worth. It takes less while there are few, since a rough kernel could then pass
    # the noise off as signal, and once the model is full, so that it can go on using every run.
    repeat_worth: float = 0.95
    wanted_repeat_worth: float = 0.5
    few_repeats: float = 0.3  # the share of the runs below which repeats are few
    fewest_points: int = 15  # before which it matters more to see the space

    # Several objectives. The reference point lies `first_margin` further beyond the front at
    # first, in its ranges, and a quarter of that after `margin_steps` steps for each objective.
    first_margin: float = 3.0
    margin_steps: float = 2.0
    front_steps: int = 16  # of the criterion's search
    least_span: float = 0.1  # of an objective's sd over all runs, taken as a short front's range
    pending_member: float = 0.1  # the chance of being feasible from which a pending run counts
    front_repeats: float = 0.2  # under noise, for each new point
    front_closing_share: float = 0.1  # of the runs: the last ones are all repeats
    front_seed_runs: int = 6  # the most on one common seed, after the design

    # Fidelity selection
    low_fidelity_search: bool = True
    decided: float = 3  # sds from a limit, past which a variance is not worth paying to remove
    reserve: int = 2  # target runs that are kept back, to confirm the answer
    pace: float = 1.0  # what cheap levels may spend between two target runs, in target runs
    pooled_pace: float = 8.0  # and if they have its mean, so that its runs only check that
    dearer_precision: float = 2.0  # how much more for its cost a dearer one of those has to give
    trial_share: float = 0.15  # of the budget: the most for a level that has not shown to help
    pairing: bool = True  # whether a cheap run follows a target run at the same point,
    negligible: float = 0.01  # unless it would remove less than this share of the variance there
    # With up to so many target runs in all, each waits for those in flight if it promises less than
    # this share of what they do.
    scarce_runs: int = 24
    worth_waiting: float = 0.3

    # Fits. What a step promises is taken as a share of the sum of squares where it starts.
    fit_step: float = 0.15  # of each range, between the points of the first simplex
    fit_settled: float = 3e-3  # below this, the best basin gets only every third run,
    fit_converged: float = 1e-6  # and below this, only those that sharpen its Jacobian
    fit_behind: float = 0.05  # another basin is left when a step promises less than this of its lag
    jacobian_error: float = 0.02  # the relative error at which it is sharp enough
    fit_cheap_share: float = 0.3  # of the budget: the most for a search before the target's runs
    worth_a_cheap_run: float = 0.3  # the share of the variance at a point that it has to remove


DEFAULT = Settings()
