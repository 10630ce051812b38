"""What every layer speaks in: errors, array types, the timetable's clock, a track, files written whole."""
