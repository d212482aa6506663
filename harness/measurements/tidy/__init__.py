"""The tidy table, and the steps that prepare it: defaults, polarity, sweeps and noise."""
