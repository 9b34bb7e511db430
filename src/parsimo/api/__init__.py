"""The library's front door: `minimize` and `Study`."""
