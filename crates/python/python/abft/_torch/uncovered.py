"""PyTorch's operations of linear algebra that have no check, and are counted.

Each is the outermost that has a kernel of its own. `conv2d`, for example, only calls `convolution`.
A name that this version of PyTorch lacks is passed over.
"""

_PRODUCTS = """
    addbmm addbmm_ addr addr_ vdot _addmm_activation _foreach_mm _trilinear _cdist_forward _cdist_backward
    _int_mm _scaled_mm _scaled_mm_v2 _grouped_mm _scaled_grouped_mm _scaled_grouped_mm_v2 _mixed_dtypes_linear
    _weight_int8pack_mm _weight_int4pack_mm _weight_int4pack_mm_for_cpu _dyn_quant_matmul_4bit
    _sparse_addmm _sparse_sparse_matmul _sparse_mm_reduce_impl sparse_sampled_addmm sspaddmm hspmm
    _cslt_sparse_mm _sparse_semi_structured_mm _sparse_semi_structured_addmm _sparse_semi_structured_linear
    mkldnn_linear mkldnn_linear_backward mkldnn::_linear_pointwise mkl::_mkl_linear
    quantized::linear quantized::linear_relu quantized::linear_dynamic quantized::linear_dynamic_fp16
    quantized::linear_relu_dynamic quantized::matmul onednn::qlinear_pointwise
"""
# On the CPU it makes hundreds of tiny calls of BLAS. Those are passed on, since their checks would cost as
# much as all the others of a model.
_ATTENTION = """
    _scaled_dot_product_flash_attention_for_cpu _scaled_dot_product_flash_attention_for_cpu_backward
    _scaled_dot_product_flash_attention _scaled_dot_product_flash_attention_backward
    _scaled_dot_product_efficient_attention _scaled_dot_product_efficient_attention_backward
    _scaled_dot_product_cudnn_attention _scaled_dot_product_cudnn_attention_backward
    _scaled_dot_product_fused_attention_overrideable _scaled_dot_product_fused_attention_overrideable_backward
    _scaled_dot_product_attention_math_for_mps _native_multi_head_attention
"""
_CONVOLUTIONS = """
    convolution convolution_backward conv_tbc mkldnn::_convolution_pointwise mkldnn::_convolution_pointwise_
    mkldnn::_convolution_transpose_pointwise quantized::conv1d quantized::conv2d quantized::conv3d
    quantized::conv1d_relu quantized::conv2d_relu quantized::conv3d_relu onednn::qconv_pointwise
"""
_RECURRENT = """
    mkldnn_rnn_layer mkldnn_rnn_layer_backward _cudnn_rnn _cudnn_rnn_backward miopen_rnn miopen_rnn_backward
    _lstm_mps lstm_mps_backward
"""
_SOLVERS = """
    _linalg_solve_ex linalg_inv_ex linalg_lu linalg_lu_factor_ex linalg_lu_solve linalg_solve_triangular
    triangular_solve linalg_cholesky_ex cholesky cholesky_solve cholesky_inverse linalg_ldl_factor_ex
    linalg_ldl_solve _linalg_det _linalg_slogdet linalg_qr geqrf ormqr linalg_householder_product linalg_lstsq
    _linalg_eigh linalg_eig _linalg_eigvals _linalg_svd
"""

ATTENTION = _ATTENTION.split()
NAMES = (_PRODUCTS + _ATTENTION + _CONVOLUTIONS + _RECURRENT + _SOLVERS).split()
