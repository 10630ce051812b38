"""Whatever `evaluate` is given, as one kind of function."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from rail_env.basics.errors import InputError

Actor = Callable[[Any], Any]


def actor_of(policy: Any, batch: int | None) -> Actor:
    """From observation to action, for one episode or one batch of them. It keeps the policy's state."""
    predict = getattr(policy, "predict", None)
    if not callable(predict):
        if not callable(policy):
            raise InputError(
                "the policy must be a name, a model's path, a function or an object with predict, "
                f"not {policy!r:.80}"
            )
        predict = policy
    taken = _keywords(predict)
    known = {"state": None, "episode_start": np.ones(batch or 1, bool), "deterministic": True}
    keywords = {name: value for name, value in known.items() if name in taken or "**" in taken}
    started = np.zeros(batch or 1, bool)

    def act(observation: Any) -> Any:
        action, state = _split(predict(observation, **keywords))
        if "state" in keywords:
            keywords["state"] = state
        if "episode_start" in keywords:
            keywords["episode_start"] = started
        return action

    return act


def _split(answer: Any) -> tuple[Any, Any]:
    """A pair is Stable-Baselines3's (action, state), unless it is two numbers, which are an action."""
    if isinstance(answer, tuple) and len(answer) == 2 and (answer[1] is None or np.ndim(answer[0])):
        return answer
    return answer, None


def _keywords(function: Callable[..., Any]) -> set[str]:
    """The names that it takes after the observation, with "**" if it takes any."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set()
    if parameters and parameters[0].kind is inspect.Parameter.VAR_POSITIONAL:
        return set()  # such as a torch module, which hands keywords on to a method that may not take them
    return {"**" if each.kind is each.VAR_KEYWORD else each.name for each in parameters[1:]}
