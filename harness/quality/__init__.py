"""Error figures and the gates that a card must pass."""
