"""Exports a stack as a Network Block Device, for `storage-sim serve`. It needs POSIX."""
