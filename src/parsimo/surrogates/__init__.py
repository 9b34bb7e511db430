"""Models of an expensive function. Arrays in, arrays out."""
