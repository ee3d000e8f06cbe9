# Ipopt is not linked, but loaded when it is first needed. This finds out what src/nlp/ipopt_library.c must know.
execute_process(COMMAND ${CMAKE_OBJDUMP} --private-headers --dynamic-syms ${ipopt_LIBRARY}
                OUTPUT_VARIABLE ipopt_headers ERROR_QUIET)
if(NOT ipopt_headers MATCHES "SONAME +([^\n]+)")
  message(FATAL_ERROR "tapcut needs Ipopt as a shared library, and ${ipopt_LIBRARY} is not one.")
endif()
set(TC_IPOPT_NAME ${CMAKE_MATCH_1})
get_filename_component(TC_IPOPT_FOLDER ${ipopt_LIBRARY} DIRECTORY)
string(REGEX MATCH "UND[^\n]* MPI_Initialized\n" TC_IPOPT_CALLS_MPI "${ipopt_headers}")
file(CONFIGURE OUTPUT generated/ipopt_config.h CONTENT [[
#cmakedefine TC_IPOPT_NAME "@TC_IPOPT_NAME@"
#cmakedefine TC_IPOPT_FOLDER "@TC_IPOPT_FOLDER@"
#cmakedefine01 TC_IPOPT_CALLS_MPI
]])
set_target_properties(deps::ipopt PROPERTIES INTERFACE_LINK_LIBRARIES "${CMAKE_DL_LIBS}")
target_include_directories(deps::ipopt INTERFACE ${PROJECT_BINARY_DIR}/generated)
