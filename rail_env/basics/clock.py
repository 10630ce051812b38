"""The timetable's clock: local time, in seconds after the service day's midnight."""

DAY_S = 86_400


def clock_text(seconds: float) -> str:
    """Seconds after the service day's midnight as HH:MM:SS, with hours past 24 on the next day."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"
