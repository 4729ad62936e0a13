"""The campaign file: its settings, and the mistakes, warnings and limits that apply to them."""
