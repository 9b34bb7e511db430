"""Ways to simulate a design, and the workers that do it.

A worker process imports its evaluator's module, so these stay light: no SciPy, and NumPy only where needed.
"""
