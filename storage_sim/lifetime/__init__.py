"""The lifetime engine: the failures and repairs of many trials at once, without any bytes."""
