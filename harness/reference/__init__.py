"""The analytic long-channel models of the literature, as plain functions. ngspice does not implement them.

A name in square brackets, as in [Rykken, eq. 3], is a source in docs/methods/bibliography.md.
"""
