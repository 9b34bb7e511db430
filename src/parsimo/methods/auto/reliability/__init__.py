"""Designs whose variables scatter: how many copies meet the limits, and the search for one of which enough do."""
