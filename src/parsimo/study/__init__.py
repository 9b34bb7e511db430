"""A study under way: ask and tell, the journal, the run loop, results."""
