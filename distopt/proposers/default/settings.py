"""The tuning constants of the default method. An ablation replaces one of them."""

from dataclasses import dataclass

from distopt.inference.settings import DEFAULT_MODELS, ModelSettings


@dataclass(frozen=True, kw_only=True)
class Settings:
    models: ModelSettings = DEFAULT_MODELS

    # The initial design
    least_design: int = 10  # points, unless that is over half the budget
    design_share: float = 0.25  # of the budget: the most for a larger one
    noisy_design_share: float = 0.3  # the same under noise, up to so many points for each variable:
    noisy_design_per_variable: int = 5
    start_step: float = 0.1  # of each range, from a start to the points beside it
    cheap_design_share: float = 0.08  # of the budget, for the cheapest level's hypercube
    first_search_share: float = 0.12  # and for the cheapest, with its search before the target runs
    cheap_design_per_variable: int = 10
    most_cheap_design: int = 200
    design_back: float = 0.8  # the share of a cheap level's design that the target waits for,
    ample_rounds: int = 10  # unless the budget pays for so many runs by each of many workers
    target_design: int = 4  # points at the target, where there are cheap levels
    second_chances: int = 3  # runs in each later call, of a cheap level that has never worked

    # Regions. A basin is left when a step promises less than `settled` of what the search has
    # gained on its design. The last digits, down to `converged`, are polished now and then.
    local_steps: bool = True
    variables_per_turn: float = 3  # so many variables earn a local step more between global ones
    settled: float = 1e-4
    converged: float = 1e-7
    polishing_turn: int = 3  # one run in so many may polish
    closing_share: float = 0.15  # of the runs: all of these are local, and may polish
    behind: float = 0.01  # another basin is left when a step promises less than this of its lag
    basins: int = 30  # looked at in one step
    most_fits: int = 2  # of other basins' models, in one step
    basins_apart: float = 0.25  # from a basin's centre to any better point, in root mean square,
    sparse_per_variable: int = 5  # until there are so many points for each variable
    neighbours_per_variable: int = 8  # in a trust region's model
    fewest_neighbours: int = 20
    most_stretch: float = 10  # the greatest ratio of its sides
    noisy_radius: float = 1.0  # its least size, in that over which noise hides the curvature
    # Once the model of the whole space holds only a subset of the points, this share of the global
    # steps look around the best point instead, at a scale between that model's and the local one's.
    intermediate_share: float = 2 / 3
    coarsest_scale: float = 0.7  # of the first
    finest_scale: float = 1 / 30  # of that

    # Constraints
    constraints_modelled: int = 12  # the tightest; of the others, only those that the search has
    slack: float = 0.1  # come this near to, in sds of their values
    safe: float = 0.9  # the chance of being feasible that a leader has to have
    ruled_out: float = 0.025  # and below which a point is never repeated

    # The search for a criterion's maximum
    starts: int = 5  # best points that a global one looks around
    descent: bool = True  # whether it also starts from a lead, by SLSQP
    search_steps: int = 12  # of the climb
    constrained_steps: int = 4  # and where there are constraints, since the lead then allows for
    optimism: float = 1.0  # so many sds of the objective
    margin: float = 1.0  # and of each constraint,
    safe_margin: float = 1.5  # or of each for a point that has to be safe under noise
    room: float = 0.3  # between pending points, divided by the number of results so far
    # The share of the candidates, and of a local step's sd, is this over the number of variables,
    explored_variables: float = 5
    least_explored: float = 0.2  # and at least this

    # Batches
    many_pending: int = 32  # trials in flight, from which
    batch_share: float = 0.25  # this share of them is chosen at once
    least_burst: int = 4  # trials asked for with no result in between, after which
    burst_growth: int = 8  # so many times as many are chosen at once
    largest_batch: int = 256
    sites: int = 100  # the candidates of a search for one run
    sites_per_run: int = 2  # and for each further one

    # Noise
    beside_pair: bool = True  # whether a run may go elsewhere than to the challenger
    answer_share: float = 0.08  # of the runs: the last ones go to the answer
    answer_runs: tuple[int, int] = (2, 12)  # the fewest and the most
    seed_runs: int = 8  # on one common seed, whose own deviation they cannot tell from the mean
    noise_checks: int = 3  # the most repeats at one level that only measure the noise
    runs_per_check: int = 60
    # A repeat costs the model nothing and shows the noise, so it wins with a share of a new point's
    # worth. It takes less while there are few, since a rough kernel could then pass the noise off
    # as signal, and once the model is nearly full, so that it can go on using every run.
    repeat_worth: float = 0.95
    wanted_repeat_worth: float = 0.5
    few_repeats: float = 0.3  # the share of the runs below which repeats are few
    fewest_points: int = 15  # before which it matters more to see the space
    nearly_full: float = 0.6

    # Levels
    low_fidelity_search: bool = True
    decided: float = 3  # sds from a limit, past which a variance is not worth paying to remove
    reserve: int = 2  # target runs that are kept back where there is no noise
    pace: float = 1.0  # what cheap levels may spend between two target runs, in target runs
    pooled_pace: float = 8.0  # and if they have its mean, so that its runs only check that
    dearer_precision: float = 2.0  # how much more for its cost a dearer one of those has to give
    most_cheap_share: float = 0.99  # of what a target run would tell, that a cheap one can
    trial_share: float = 0.15  # of the budget: the most for a level that has not shown to help
    pairing: bool = True  # whether a cheap run follows a target run at the same point,
    negligible: float = 0.01  # unless it would remove less than this share of the variance there
    # With up to so many target runs in all, each waits for those in flight if it promises less than
    # this share of what they did.
    scarce_runs: int = 24
    worth_waiting: float = 0.3

    # Fronts
    end_weight: float = 0.02  # of the other objectives, where the best of one is sought
    least_span: float = 0.1  # of an objective's sd over all runs, taken as a short front's range
    pending_member: float = 0.1  # the chance of being feasible from which a pending run counts
    front_repeats: float = 0.2  # under noise, for each new point

    # Fits. What a step promises is taken as a share of the sum of squares where it starts.
    fit_step: float = 0.15  # of each range, between the points of the first simplex
    fit_settled: float = 3e-3  # in place of `settled`,
    fit_converged: float = 1e-6  # of `converged`, below which runs only sharpen the Jacobian,
    fit_behind: float = 0.05  # and of `behind`
    feigned: float = 0.1  # of the noise's own squares: a gain that one run's noise could feign
    jacobian_error: float = 0.02  # the relative error at which it is sharp enough
    fit_cheap_share: float = 0.3  # in place of `first_search_share`
    fit_in_doubt: float = 0.1  # the model's error over the gain, from which a cheap run may lead
    worth_a_cheap_run: float = 0.3  # the share of the variance at a point that it has to remove


DEFAULT = Settings()
