"""A run's results: their summary, and the folder that holds them."""
