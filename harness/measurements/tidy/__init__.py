"""The tidy table: its columns, its defaults, and the sweeps, polarity and noise that it holds."""
