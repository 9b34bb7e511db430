"""Parsimo finds the best design in few runs of an expensive simulation."""
