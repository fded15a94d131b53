# What is installed, and where. Sets RCSMLD_PACKAGE_DIR, where the kernels go too.

if(SKBUILD)
  set(RCSMLD_PACKAGE_DIR .)
  set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
  # Left to the time of installing, when `cmake --install --prefix` has had its say.
  set(RCSMLD_PACKAGE_DIR [[${package_dir}]])
  set(data_dir share)
endif()

if(RCSMLD_INPLACE)
  if(SKBUILD)
    file(WRITE ${PROJECT_BINARY_DIR}/rcsmld.pth "${RCSMLD_PYTHON_SOURCE}\n")
    install(FILES ${PROJECT_BINARY_DIR}/rcsmld.pth DESTINATION .)
  endif()
  return()
endif()

if(NOT SKBUILD)
  set(name_missing_packages ${Python_EXECUTABLE} -BP ${RCSMLD_PYTHON_SOURCE}/rcsmld_cli/requirements.py)
  execute_process(COMMAND ${name_missing_packages} OUTPUT_VARIABLE missing OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(missing)
    message(WARNING "${missing}")
  endif()

  configure_file(cmake/install_command.cmake.in install_command.cmake @ONLY)
  install(SCRIPT ${PROJECT_BINARY_DIR}/install_command.cmake)
  add_custom_target(uninstall ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake VERBATIM)
endif()

# gnuradio/ has no __init__.py: one would hide GNU Radio itself.
foreach(package rcsmld rcsmld_cli gnuradio/rcsmld)
  install(DIRECTORY ${RCSMLD_PYTHON_SOURCE}/${package}/ DESTINATION ${RCSMLD_PACKAGE_DIR}/${package}
    MESSAGE_NEVER PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
endforeach()
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY apps/ DESTINATION ${data_dir}/gr-rcsmld/examples
  FILES_MATCHING PATTERN *.grc PATTERN __pycache__ EXCLUDE)
