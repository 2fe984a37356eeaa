"""The timetable, and what falls due by it."""
