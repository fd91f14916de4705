"""The checks of PyTorch's products. Nothing here is imported before torch is.

Each module imports only from those below it:

- `kernels` puts the checks into PyTorch's dispatcher, and `explicit` has `verify`, `repair` and `matmul`;
- `uncovered` and `compiled` say what has no check, and is only counted;
- `guarded` carries out a `call` under a guard, has the `ladder` repair it, and rules out other `writers`;
- `masks` keeps NaN and masks from hiding the entries beside them;
- `records` counts a call in the preload library;
- `screen` finds suspect blocks, by native code or by `portable`, and `judge` looks at their entries;
- `product` says what was computed, and `rounding` how accurately.
"""
