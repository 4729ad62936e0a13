"""Codes as pure functions of bits and bytes."""
