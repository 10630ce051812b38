"""Other people's files: prices, irradiance, timetables and tracks."""
