"""The twins: ngspice's models written anew in NumPy, and the engine that runs them and the analytic models."""
