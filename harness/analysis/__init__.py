"""What a fit says beyond its errors: sensitivity, mismatch, and the sizes to measure next."""
