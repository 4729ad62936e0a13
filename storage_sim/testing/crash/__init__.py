"""The states that a power failure could leave. Start reading at `states.py`."""
