# Finds GNU Radio's Python interpreter, unless Python_EXECUTABLE names one, and a pybind11 that suits it.

function(rcsmld_python interpreter code output)
  execute_process(COMMAND ${interpreter} -c "${code}" WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
    OUTPUT_VARIABLE text OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${output} "${text}" PARENT_SCOPE)
endfunction()

if(PYTHON_EXECUTABLE AND NOT Python_EXECUTABLE)  # the name that other GNU Radio modules use
  set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
if(NOT Python_EXECUTABLE)
  cmake_path(CONVERT "$ENV{PATH}:/usr/bin" TO_CMAKE_PATH_LIST folders)
  foreach(folder IN LISTS folders)
    rcsmld_python(${folder}/python3 "from gnuradio import gr; import sys; print(sys.executable)" found)
    if(found)
      set(Python_EXECUTABLE ${found} CACHE FILEPATH "The interpreter to install for")
      break()
    endif()
  endforeach()
endif()

find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(FATAL_ERROR "Python 3.11 or later is needed, with its headers: sudo apt install python3-dev")
endif()

rcsmld_python(${Python_EXECUTABLE} "import pybind11; print(pybind11.get_cmake_dir())" pybind11_hint)
find_package(pybind11 2.10 CONFIG QUIET HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "pybind11 2.10 or later is needed: sudo apt install pybind11-dev")
endif()

# An older pybind11 compiles beside NumPy 2, and then misreads its arrays.
rcsmld_python(${Python_EXECUTABLE} "import numpy; print(numpy.__version__)" numpy_version)
if(numpy_version VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
  unset(pybind11_DIR CACHE)
  message(FATAL_ERROR "NumPy ${numpy_version} needs pybind11 2.12 or later, and this is ${pybind11_VERSION}: "
    "${Python_EXECUTABLE} -m pip install --upgrade pybind11")
endif()
