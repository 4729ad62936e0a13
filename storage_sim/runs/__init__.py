"""Schedules trials on workers, records them, and resumes and replays a run."""
