"""What one run is: its folder, its programs or function, and how its outputs are read.

A worker process imports these modules, so they stay light: NumPy at most.
"""
