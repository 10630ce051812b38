"""The map: lines, stations, substations, storage and PV, with as many names as fit."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.transforms import Bbox

from rail_env.arrays import Floats
from rail_env.plan import Plan
from rail_env.rendering.layout import MapLayout
from rail_env.rendering.style import GREEN, GREY, INK, YELLOW
from rail_env.rendering.wording import short

_MOST_NAMES = 60
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))
_GAPS_PT = (7, 11, 20, 32, 46)
_LEADER_FROM_PT = 15  # or nearer, if another station is nearer still


def draw_map(axes: Axes, plan: Plan, layout: MapLayout) -> tuple[LineCollection, list[PathCollection]]:
    """Return the line, one segment for each of `layout.spans`, and the markers, labelled for a legend."""
    line = LineCollection(list(layout.bus_km[layout.spans]), colors=GREY, linewidths=3, capstyle="round")
    axes.add_collection(line)
    scenario, index = plan.scenario, plan.railway.map.index
    fed = [each.at for each in scenario.substations]
    # Larger markers go underneath, so that all show where a station has everything.
    kinds = (
        ("PV", [plant.at for plant in scenario.pv], (8, 1, 0), 420, YELLOW, INK),
        ("Storage", [unit.site for unit in plan.units], "o", 170, GREEN, "white"),
        ("Substation", fed, "s", 44, INK, "white"),
        ("Station", [name for name in index if name not in fed], "o", 14, "white", INK),
    )
    markers = []
    for label, sites, marker, area, face, edge in kinds:
        if sites:
            x, y = layout.station_km[[index[site] for site in sites]].T
            look = {"marker": marker, "facecolor": face, "edgecolor": edge, "linewidth": 0.6, "zorder": 3}
            markers.append(axes.scatter(x, y, area, label=label, **look))  # type: ignore[arg-type]
    _fit(axes, layout.station_km)
    axes.set_axis_off()
    return line, markers


def name_stations(axes: Axes, plan: Plan, layout: MapLayout, notes: Mapping[str, str], size_pt: float) -> int:
    """Name stations where there is room, the important ones first, and return how many got a name."""
    scale, index = axes.figure.dpi / 72, plan.railway.map.index
    points = axes.transData.transform(layout.station_km)
    ends = axes.transData.transform(layout.bus_km)[layout.spans]
    track = np.concatenate([np.linspace(a, b, 2 + int(np.hypot(*(b - a)) / 3 / scale)) for a, b in ends])
    large = {unit.site for unit in plan.units} | {plant.at for plant in plan.scenario.pv}
    taken = [
        Bbox([point, point]).padded((9 if name in large else 4) * scale)
        for name, point in zip(index, points, strict=True)
    ]
    for name in _by_importance(plan)[:_MOST_NAMES]:
        words = "\n".join(filter(None, [short(name), notes.get(name)]))
        weight = "bold" if any(unit.site == name for unit in plan.units) else "normal"
        look = {"size": size_pt, "weight": weight, "ha": "center", "va": "center"}
        text = axes.text(0, 0, words, **look)  # type: ignore[arg-type]
        point, half = points[index[name]], np.array(text.get_window_extent().size) / 2 + scale
        # A long leader line is worth its clutter only for a site that matters.
        gaps = scale * np.array(_GAPS_PT if name in large else _GAPS_PT[:3])
        found = _free_place(point, half, gaps, taken, track, axes.bbox)
        if found is None and weight == "bold":
            found = _free_place(point, half, gaps, taken, track[:0], axes.bbox)
        if found is None:
            text.remove()
            continue
        taken.append(found)
        to_km = axes.transData.inverted().transform
        text.set_position(tuple(to_km(found.get_points().mean(axis=0))))
        nearest = np.clip(point, *found.get_points())
        away = np.hypot(*(points.clip(*found.get_points()) - points).T)
        if away[index[name]] > min(_LEADER_FROM_PT * scale, np.delete(away, index[name]).min()):
            axes.plot(*to_km([point, nearest]).T, color=INK, linewidth=0.4, zorder=1)
            track = np.concatenate([track, np.linspace(point, nearest, 12)])
    return len(taken) - len(points)


def _free_place(
    point: Floats, half: Floats, gaps: Floats, taken: list[Bbox], track: Floats, frame: Bbox
) -> Bbox | None:
    for gap in gaps:
        for direction in np.array(_DIRECTIONS):
            centre = point + direction * (half + gap / np.hypot(*direction))
            box = Bbox([centre - half, centre + half])
            inside = frame.contains(*box.min) and frame.contains(*box.max)
            if inside and not box.count_overlaps(taken) and not box.count_contains(track):
                return box
    return None


def _by_importance(plan: Plan) -> list[str]:
    scenario, sections = plan.scenario, plan.railway.map.sections
    meeting = Counter(name for section in sections for name in (section.start, section.end))
    names = [unit.site for unit in plan.units] + [plant.at for plant in scenario.pv]
    names += [name for name, count in meeting.items() if count == 1]
    names += [each.at for each in scenario.substations] + [name for name, _ in meeting.most_common()]
    return list(dict.fromkeys(names))


def _fit(axes: Axes, xy: Floats) -> None:
    """Fill the axes at one scale in both directions, with a border for names."""
    room = axes.bbox.size - np.array([1.5, 0.6]) * axes.figure.dpi
    km_per_pixel = max(*(np.ptp(xy, axis=0) / room), 1e-9)
    centre, half = (xy.min(axis=0) + xy.max(axis=0)) / 2, np.array(axes.bbox.size) * km_per_pixel / 2
    axes.set(xlim=(centre[0] - half[0], centre[0] + half[0]), ylim=(centre[1] - half[1], centre[1] + half[1]))
