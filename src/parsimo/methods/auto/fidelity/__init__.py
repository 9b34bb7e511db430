"""With cheaper versions of the simulation: the search runs on one of those, and a few full runs correct it."""
