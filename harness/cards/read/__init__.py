"""Reading cards: SPICE libraries and saved fits become names, numbers and arithmetic."""
