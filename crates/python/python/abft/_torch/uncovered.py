"""PyTorch's operations of linear algebra. Those that have no check are counted.

Products are told by the words in their names, so those of a new version or of an extension are found too.
"""

import math
import re

import torch

_PRODUCT_WORD = re.compile(
    r"(b?add|sspadd|hsp|int\d(pack)?)?b?mm|(add)?mv|addr|v?dot|matmul|gemm|q?linear|trilinear"
    r"|[cp]dist|euclidean|q?conv(\dd|olution)?|rnn|lstm|gru|[aA]ttention|attn"
)
# An operation with one of these words only prepares a product, or does something else.
_OTHER_WORD = re.compile(r"(pre|un)?pack|reorder|flatten|search|convert|upsample|params|thnn")
# The first only calls products that are checked. The others describe operations to the compiler.
_OTHERS = re.compile(r"aten::linear$|prims::|onnx::")
# `torch.jit.optimize_for_inference` convolves past the dispatcher, which sees only this conversion before it.
_SIGNS = ["to_mkldnn"]
_SOLVERS = """
    _linalg_solve_ex linalg_inv_ex linalg_lu linalg_lu_factor_ex linalg_lu_solve linalg_solve_triangular
    triangular_solve linalg_cholesky_ex cholesky cholesky_solve cholesky_inverse linalg_ldl_factor_ex
    linalg_ldl_solve _linalg_det _linalg_slogdet linalg_qr geqrf ormqr linalg_householder_product linalg_lstsq
    _linalg_eigh linalg_eig _linalg_eigvals _linalg_svd _spsolve
""".split()


def _is_linear_algebra(name: str) -> bool:
    stem = name.partition("::")[2]
    words = stem.split("_")
    if _OTHERS.match(name) or any(map(_OTHER_WORD.fullmatch, words)):
        return False
    return stem in _SOLVERS or stem in _SIGNS or any(map(_PRODUCT_WORD.fullmatch, words))


def names() -> list[str]:
    """Those that the dispatcher has, such as "aten::convolution". The checked ones are among them."""
    known = {name.partition(".")[0] for name in torch._C._dispatch_get_all_op_names()}
    return sorted(filter(_is_linear_algebra, known))


def multiplications(name: str, inputs: list[torch.Tensor], outputs: list[torch.Tensor]) -> int:
    """A guess for a call: each entry of its result sums over the last axis of an input, or over the channels.

    A solver has none of its own, since those of its calls of LAPACK are counted.
    """
    stem = name.partition("::")[2]
    sized = [x for x in inputs if x.ndim > 1 and not x.is_nested]
    if stem in _SOLVERS or stem in _SIGNS or not sized or not outputs or outputs[0].is_nested:
        return 0
    if sparse := [x for x in sized if x.is_sparse or x.is_sparse_csr]:
        return sparse[0]._nnz() * outputs[0].numel() // max(len(sparse[0]), 1)
    if "conv" not in stem:
        return outputs[0].numel() * sized[0].shape[-1]
    # Packed filters do not show their taps.
    terms = math.prod(sized[1].shape[1:]) if len(sized) > 1 else sized[0].shape[1]
    return outputs[0].numel() * terms


def hides_blas(name: str) -> bool:
    """Fused attention makes hundreds of tiny calls of BLAS on the CPU.

    Those are passed on, since their checks would cost as much as all the others of a model.
    """
    return "attention" in name
