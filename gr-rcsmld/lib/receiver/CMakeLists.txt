rcsmld_add_kernels(_receiver module.cc directions.cc diversity.cc evidence.cc extraction.cc pilots.cc search.cc
                   smoothing.cc ../coding/soft_bits.cc ../coding/viterbi.cc)
# Complex products without the test for infinities that C asks for: the grids are finite.
target_compile_options(_receiver PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
