"""Campaigns: reading them, running their trials, and keeping the results."""
