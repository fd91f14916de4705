"""The checks of PyTorch's products. Nothing here is imported before torch is.

Each module imports only from those below it:

- `kernels` puts the checks into PyTorch's dispatcher, and `explicit` has `verify`, `repair` and `matmul`;
- `guarded` carries out a `call` under a guard, and has the `ladder` repair it;
- `records` counts it in the preload library;
- `screen` finds suspect blocks, by native code or by `portable`, and `judge` looks at their entries;
- `product` says what was computed, and `rounding` how accurately.
"""
