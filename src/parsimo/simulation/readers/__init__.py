"""Finds the outputs in what a run left behind."""
