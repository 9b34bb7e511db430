"""What a study's results say: models of the outputs, what matters, what holds the best design back."""
