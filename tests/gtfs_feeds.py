"""Small GTFS feeds for tests. Stations lie near the equator, so a place in km is a place in degrees."""

import math
import zipfile

KM_PER_DEGREE = 6371.009 * math.pi / 180
DATE = "2024-03-06"  # a Wednesday
LINE = {"A": (0, 0), "B": (4, 0), "C": (10, 0), "D": (15, 0)}


def degrees(east_km, north_km):
    return f"{north_km / KM_PER_DEGREE:.7f},{10 + east_km / KM_PER_DEGREE:.7f}"


def tables(trips=None, places=LINE, timezone="Europe/Paris"):
    """A feed's files as lists of lines. A trip is its calls: `A 06:00, B 06:04/06:05 4000, C -`."""
    trips = trips or {"t1": "A 06:00, B 06:04/06:05, C 06:10, D 06:15"}
    stop_times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled"]
    for trip, calls in trips.items():
        for n, call in enumerate(calls.split(", "), 1):
            stop, times, *distance = call.split()
            clocks = [f"{each}:00" if each != "-" else "" for each in times.split("/")]
            stop_times.append(f"{trip},{clocks[0]},{clocks[-1]},{stop},{n},{''.join(distance)}")
    return {
        "agency": ["agency_id,agency_name,agency_timezone", f"r,Rail,{timezone}"],
        "routes": ["route_id,agency_id,route_short_name,route_type", "r1,r,Local,2"],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "week,1,1,1,1,1,0,0,20240101,20240630",
        ],
        "stops": [
            "stop_id,stop_name,stop_lat,stop_lon,parent_station",
            *(f"{name},{name},{degrees(*place)}," for name, place in places.items()),
        ],
        "trips": ["route_id,service_id,trip_id,trip_short_name", *(f"r1,week,{t},{t}" for t in trips)],
        "stop_times": stop_times,
    }


def save(folder, files, *, inside=None, encoding="utf-8"):
    """As a folder, or as a zip whose members' names start with `inside`."""
    content = {
        f"{name}.txt": "\n".join(lines).encode(encoding) for name, lines in files.items() if lines is not None
    }
    if inside is None:
        (path := folder / "feed").mkdir(exist_ok=True)
        for name, data in content.items():
            (path / name).write_bytes(data)
        return path
    with zipfile.ZipFile(folder / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in content.items():
            archive.writestr(inside + name, data)
    return folder / "feed.zip"
