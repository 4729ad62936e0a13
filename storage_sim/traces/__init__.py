"""Readers of block traces, each of which gives the same stream of requests."""
