"""What trials produce, in either engine: sums, timelines and stories."""
