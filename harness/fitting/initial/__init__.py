"""The card that a fit begins from."""
