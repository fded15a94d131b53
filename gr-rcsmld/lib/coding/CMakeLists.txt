rcsmld_add_kernels(_coding module.cc soft_bits.cc transport.cc turbo_code.cc turbo_decoder.cc viterbi.cc)
