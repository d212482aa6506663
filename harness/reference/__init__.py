"""The analytic long-channel models of the literature, as plain functions. They have no form in ngspice.

A name in square brackets, as in [Rykken, eq. 3], is a source in docs/bibliography.md.
"""
