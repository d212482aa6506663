"""General helpers that know nothing of transistors."""
