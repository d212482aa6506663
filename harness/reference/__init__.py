"""Native models, independent of ngspice, and the engine that runs them."""
