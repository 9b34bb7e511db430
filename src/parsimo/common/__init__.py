"""Small things that every layer needs: checks of arguments, numbers, text and type names."""
