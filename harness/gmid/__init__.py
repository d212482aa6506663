"""gm/Id look-up tables: their grid, their simulation and their file."""
