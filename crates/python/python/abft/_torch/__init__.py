"""The checks of PyTorch's operations. Nothing here is imported before torch is.

Each module imports only from those below it:

- `kernels` puts the checks into PyTorch's dispatcher, and `explicit` has `verify`, `repair` and `matmul`;
- `uncovered` and `compiled` say what has no check, and is only counted;
- `guarded` carries out a call under a guard, `frozen` verifies weights, and `deferred` does not wait;
- `attempt` and `vote` take the steps of the ladder, with a judge and without one;
- `matmuls`, `convolutions` and `fused` are the three kinds of `call`, and `writers` rules out other threads;
- `findings` reports a fault, `scene` says where it struck, and `steps` follows the optimizers;
- `masks` keeps NaN and masks from hiding the entries beside them;
- `screen` finds suspect blocks, by native code or by `portable`, and `judge` looks at their entries;
- `product` and `patches` say what was computed, `rounding` how accurately, and `stored` where it lies;
- `records` counts a call in the preload library.
"""
