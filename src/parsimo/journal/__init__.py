"""Where a study is stored, and who may write it."""
