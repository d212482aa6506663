"""ngspice's models in NumPy.

A name in square brackets, as in [BSIM4, eq. 2.40], is a source in docs/methods/bibliography.md.
"""
