"""Pictures of a running episode, and the map and style that the report shares with them."""

from typing import Any, Protocol

from rail_env.plan import Plan
from rail_env.rendering.scene import Scene


class Renderer(Protocol):
    def render(self, scene: Scene) -> Any: ...

    def close(self) -> None: ...


def make_renderer(mode: str, plan: Plan, train_control: bool) -> Renderer:
    """For "ansi", which loads no matplotlib, "rgb_array", which loads no pyplot, or "human"."""
    if mode == "ansi":
        from rail_env.rendering.text import TextRenderer

        return TextRenderer(plan)
    if mode == "rgb_array":
        from rail_env.rendering.dashboard import FrameRenderer

        return FrameRenderer(plan, train_control)
    from rail_env.rendering.live import live_renderer

    return live_renderer(plan, train_control)
