"""The tidy table, its readers, and what can be learnt from measurements without a model."""
