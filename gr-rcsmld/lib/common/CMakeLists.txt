rcsmld_add_kernels(_simd simd_module.cc)
