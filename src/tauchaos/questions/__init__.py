"""From a fit to a weighted sample, and from that to every answer and its error."""
