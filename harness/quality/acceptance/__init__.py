"""The criteria that a fitted card must meet to be accepted."""
