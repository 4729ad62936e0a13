"""A storage fault-injection emulator and testbed."""
