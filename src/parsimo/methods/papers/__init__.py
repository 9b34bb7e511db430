"""The published methods, each as its paper gives it, and the parts that they share."""
