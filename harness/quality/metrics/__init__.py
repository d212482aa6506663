"""Error figures of a card against measurements."""
