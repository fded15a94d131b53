rcsmld_add_kernels(_detection module.cc threads.cc stages.cc)
set_source_files_properties(module.cc PROPERTIES COMPILE_OPTIONS -O1)
# Arrays are sized for the largest plan and filled for the one at hand, which GCC's guess at such reads cannot follow.
target_compile_options(_detection PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
