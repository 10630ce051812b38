"""What Stage I's caller may give it: somewhere to say what it is doing, and to keep what it has finished."""

from collections.abc import Callable
from typing import Protocol, TypeVar

Result = TypeVar("Result")

Progress = Callable[[str], None]


class Keep(Protocol):
    """Gives a stage's result: that of `work`, or one that was kept under this name for the same scenario."""

    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


def silently(text: str) -> None:
    """The `Progress` that says nothing."""


def labelled(progress: Progress, label: str) -> Progress:
    """With this before each line."""
    return lambda text: progress(f"{label}: {text}")


def afresh(name: str, work: Callable[[], Result]) -> Result:
    """The `Keep` that keeps nothing."""
    return work()
