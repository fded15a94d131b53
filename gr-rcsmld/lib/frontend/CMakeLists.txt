rcsmld_add_kernels(_frontend module.cc demodulate.cc pilots.cc)
