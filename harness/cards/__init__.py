"""Model cards: families, parameter tables, parsing and rendering."""
