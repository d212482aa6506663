"""Corner and statistical libraries."""
