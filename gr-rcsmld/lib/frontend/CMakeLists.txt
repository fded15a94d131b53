rcsmld_add_kernels(_frontend module.cc unpack.cc store.cc demodulate.cc pilots.cc delays.cc checks.cc)
