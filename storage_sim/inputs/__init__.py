"""The one place that reads what users type and save: text, YAML, tables and quantities."""
