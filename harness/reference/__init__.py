"""The analytic long-channel models of the literature, as plain functions. They have no form in ngspice."""
