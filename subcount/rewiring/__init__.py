"""Random graphs with the degrees of a given one, by swapping the ends of edges."""
