"""What runs say of a design beyond its own result: its true value under noise, and its yield under scatter."""
