"""What is wrong with a model, and on which line."""
