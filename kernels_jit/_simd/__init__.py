"""`Lanes`, the SIMD type that kernels are written in, with its maths and its compiler options."""
