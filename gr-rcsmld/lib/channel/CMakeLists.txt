rcsmld_add_kernels(_channel module.cc multipath.cc noise.cc)
