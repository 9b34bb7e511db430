"""Measures what a long study relies on: kills, busy workers, overhead, long histories and limits."""
