cmake_minimum_required(VERSION 3.20)
project(gr-rcsmld VERSION 0.1.0 LANGUAGES CXX)

option(RCSMLD_INPLACE "Put the kernels beside the Python sources, to run from the checkout" OFF)
option(RCSMLD_WERROR "Treat compiler warnings as errors" OFF)
option(RCSMLD_SANITIZE "Build the kernels with the address and undefined-behaviour sanitizers" OFF)
option(RCSMLD_AVX2_ONLY "Build only the AVX2 kernels and the portable ones, for a quick edit cycle" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(RCSMLD_PYTHON_SOURCE ${PROJECT_SOURCE_DIR}/gr-rcsmld/python)

if(SKBUILD_STATE STREQUAL "editable")
  set(RCSMLD_INPLACE ON)
endif()

include(cmake/Interpreter.cmake)
include(cmake/Install.cmake)
add_subdirectory(gr-rcsmld/lib)
