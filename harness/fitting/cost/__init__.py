"""The cost that a stage minimises: residuals, penalties, coordinates and derivatives."""
