"""GTFS feeds: the rail runs of one service day, with their stations, times and distances."""

from rail_env.readers.gtfs.reader import read_gtfs

__all__ = ["read_gtfs"]
