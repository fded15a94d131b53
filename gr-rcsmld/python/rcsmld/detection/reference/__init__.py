"""The detector in plain float64 NumPy, a file per stage: what the kernels are tested against."""
