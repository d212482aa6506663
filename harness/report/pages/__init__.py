"""The HTML pages, one for each command that writes a report."""
