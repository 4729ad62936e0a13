"""From counts and lifetimes to estimates with intervals."""
