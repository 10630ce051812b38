"""The "human" mode: a window, or the terminal where no window can be opened."""

import sys
import time

import matplotlib.pyplot as plt

from rail_env.plan import Plan
from rail_env.rendering import Renderer
from rail_env.rendering.dashboard import SIZE_IN, Dashboard
from rail_env.rendering.scene import Scene
from rail_env.rendering.style import styled
from rail_env.rendering.text import TextRenderer

FRAMES_PER_S = 30
_FRAMES_IN_A_LOG = 10
_CLEAR_SCREEN = "\x1b[H\x1b[J"


def live_renderer(plan: Plan, train_control: bool) -> Renderer:
    """A window if one can be opened, and else text."""
    try:
        with styled():
            figure = plt.figure(figsize=SIZE_IN)
    except (ImportError, RuntimeError):  # the user's settings name a window toolkit that cannot start
        return Terminal(plan)
    if figure.canvas.required_interactive_framework and figure.canvas.supports_blit:
        return Window(Dashboard(plan, train_control, figure))
    plt.close(figure)
    return Terminal(plan)


class Pace:
    """Holds frames to `FRAMES_PER_S`, so that an eye can follow."""

    def __init__(self) -> None:
        self._due_s = 0.0

    def wait(self) -> None:
        time.sleep(max(self._due_s - time.monotonic(), 0))
        self._due_s = time.monotonic() + 1 / FRAMES_PER_S


class Window:
    """Once the user closes it, the episode goes on unseen and at full speed."""

    def __init__(self, dashboard: Dashboard) -> None:
        self._dashboard = dashboard
        self._canvas = dashboard.canvas
        self._pace = Pace()
        self._canvas.manager.set_window_title("rail-env")
        with styled():
            self._canvas.manager.show()
            self._canvas.flush_events()

    def render(self, scene: Scene) -> None:
        if plt.fignum_exists(self._canvas.manager.num):
            self._dashboard.show(scene)
            self._canvas.blit()
            self._canvas.flush_events()
            self._pace.wait()

    def close(self) -> None:
        plt.close(self._canvas.figure)


class Terminal:
    """The text picture on stderr: redrawn in place on a terminal, and a few times an episode in a log."""

    def __init__(self, plan: Plan) -> None:
        self._text = TextRenderer(plan)
        self._pace = Pace()

    def render(self, scene: Scene) -> None:
        notice = 'No window can be opened here, so this is text. For pictures, use render_mode="rgb_array".\n'
        if sys.stderr.isatty():
            print(_CLEAR_SCREEN + notice + self._text.render(scene), file=sys.stderr, flush=True)
            self._pace.wait()
        elif scene.steps_taken % max(scene.steps // _FRAMES_IN_A_LOG, 1) == 0:
            if scene.steps_taken == 0:
                print(notice, end="", file=sys.stderr)
            print(self._text.render(scene), file=sys.stderr)

    def close(self) -> None:
        self._text.close()
