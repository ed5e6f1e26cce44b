"""Each statistic against its null distributions."""
