rcsmld_add_kernels(_detection module.cc threads.cc stages.cc)
set_source_files_properties(module.cc PROPERTIES COMPILE_OPTIONS -O1)
# Arrays are sized for the largest plan and filled for the one at hand, which GCC's guess at such reads cannot follow.
target_compile_options(_detection PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
# Left alone, GCC copies a struct of 256-bit vectors in halves, and the next whole load has to wait for both.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag("-mmove-max=512 -mstore-max=512" RCSMLD_HAS_MOVE_MAX)
if(RCSMLD_HAS_MOVE_MAX)
  target_compile_options(_detection PRIVATE -mmove-max=512 -mstore-max=512)
endif()
