"""What change points and kinks share: scales, calendars and seasons, effects, and groups."""
