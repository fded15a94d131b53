rcsmld_add_kernels(_detection module.cc threads.cc stages.cc)
set_source_files_properties(module.cc PROPERTIES COMPILE_OPTIONS -O1)
