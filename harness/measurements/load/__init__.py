"""From paths and DataFrames to one tidy table, with what manifests and options add."""
