"""`rail-env record`"""

from typing import Annotated, Any

import typer

from experiments.cli import terminal
from experiments.cli.environment import id_for, plan_and_options
from experiments.cli.evaluate import Split
from experiments.cli.options import AllowanceOption, EnvOption, PlanOption, pairs_of


def record(
    name: Annotated[str, typer.Argument(metavar="CONTROLLER", help='Any that "evaluate" takes, or oracle.')],
    dataset: Annotated[
        str, typer.Argument(metavar="DATASET", help="Its Minari id, such as rail/awc-mpc-v0.")
    ],
    env: EnvOption = None,
    plan: PlanOption = None,
    max_added_delay_s: AllowanceOption = None,
    split: Annotated[Split, typer.Option(help="Which days, where the plan has several.")] = Split.train,
    episodes: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="How many.")] = 20,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The first episode's; the others count on.")
    ] = 0,
    shifts: Annotated[
        list[str] | None, typer.Option("--shift", metavar="KEY=VALUE", help='As for "evaluate".')
    ] = None,
) -> None:
    """Record a controller's episodes as a Minari data set, for offline learning.

    It goes into Minari's own folder, which MINARI_DATASETS_PATH sets. No data set is ever replaced.
    """
    from rail_env.basics.extras import require_extra

    require_extra("offline", "record", "minari", "h5py")
    import gymnasium as gym

    from controllers import action_for
    from experiments import offline
    from experiments.report.number_format import counted
    from rail_env.simulation.distribution_shifts import known_shifts

    env = id_for([name], env, has_plan=plan is not None)
    chosen, options = plan_and_options(env, plan, max_added_delay_s)
    given: dict[str, Any] = options | known_shifts(pairs_of(shifts, "--shift", "delay_scale=2"))
    if plan:
        given["plan"] = plan
    made = gym.make(env, split=split.value, action=action_for(chosen), disable_env_checker=True, **given)
    with terminal.progress() as say:
        folder, mean_return = offline.write_dataset(name, made, dataset, range(seed, seed + episodes), say)
    terminal.show(
        f"Recorded {counted(episodes, 'episode')} of {name}, with a mean return of "
        f"{mean_return:,.1f}, in {folder}.",
        f'Load them with minari.load_dataset("{dataset}").',
    )
