"""Reliability-based optimization: the best design that meets its limits often enough when its variables scatter."""
