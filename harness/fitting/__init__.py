"""Direct extraction, objectives, optimisers and recipes."""
