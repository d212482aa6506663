"""The results as callers get them: what the packages below compute, with a summary, tables and plots.

Those packages may not import `report`, so whatever draws or writes a result is added here, in a subclass.
"""
