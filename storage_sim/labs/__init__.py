"""Teaching labs: seeded handouts, worked answers and marks. Nothing here prints."""
