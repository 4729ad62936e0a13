"""Crash tests of unmodified programs on real files.

`record` runs a workload and gives a log of `operations`. A model in `durability` says which of
them a crash may lose, `history` what the folder then holds, and `folders` puts that on disk.
"""
