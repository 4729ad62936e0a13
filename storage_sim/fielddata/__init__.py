"""Lifetimes from the field: reading them as people keep them, and fitting them."""
