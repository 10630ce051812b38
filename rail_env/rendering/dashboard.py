"""The picture of an episode. What stands still is drawn once, and each frame draws the rest over a copy."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rail_env.plan import Plan
from rail_env.rendering.panels import GridPanel, MapPanel, StoragePanel
from rail_env.rendering.scene import Scene
from rail_env.rendering.style import styled
from rail_env.simulation.episode import Episode

SIZE_IN = (9.6, 6.4)
_FRAME_DPI = 80  # 768 × 512: RecordVideo keeps every frame in memory, and codecs want multiples of 16


class Dashboard:
    """Draws on a figure whose canvas can copy and restore its pixels."""

    def __init__(self, plan: Plan, train_control: bool, figure: Figure) -> None:
        self.canvas: Any = figure.canvas
        with styled():
            self._grid = GridPanel(figure, plan)
            self._panels = (MapPanel(figure, plan, train_control), StoragePanel(figure, plan), self._grid)
        self._moving: list[Artist] = [artist for panel in self._panels for artist in panel.moving]
        for artist in self._moving:
            artist.set_animated(True)
        self._episode: Episode | None = None
        self._background: Any = None
        self.canvas.mpl_connect("draw_event", self._keep_background)  # a window redraws when it is resized

    def show(self, scene: Scene) -> None:
        is_new = scene.episode is not self._episode
        if is_new:
            self._episode = scene.episode
            with styled():
                self._grid.begin(scene.day)
        if self._grid.widen_for(scene) or is_new:
            with styled():
                self.canvas.draw()
        self.canvas.restore_region(self._background)
        for panel in self._panels:
            panel.update(scene)
        self._draw_moving()

    def _keep_background(self, _: object) -> None:
        self._background = self.canvas.copy_from_bbox(self.canvas.figure.bbox)
        self._draw_moving()

    def _draw_moving(self) -> None:
        for artist in self._moving:
            self.canvas.figure.draw_artist(artist)


class FrameRenderer:
    """The "rgb_array" mode."""

    def __init__(self, plan: Plan, train_control: bool) -> None:
        with styled():
            self._dashboard = Dashboard(
                plan, train_control, FigureCanvasAgg(Figure(SIZE_IN, _FRAME_DPI)).figure
            )

    def render(self, scene: Scene) -> NDArray[np.uint8]:
        self._dashboard.show(scene)
        pixels = np.asarray(self._dashboard.canvas.buffer_rgba())
        colours = [pixels[..., colour] for colour in range(3)]
        return np.stack(colours, axis=-1)  # far faster than a slice's copy

    def close(self) -> None:
        self._dashboard.canvas.figure.clear()
