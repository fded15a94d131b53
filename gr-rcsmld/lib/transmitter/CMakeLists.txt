rcsmld_add_kernels(_transmitter module.cc mapping.cc ofdm.cc)
