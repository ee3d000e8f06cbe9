cmake_minimum_required(VERSION 3.18)
project(tapcut VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "Cheapest settings of a distribution feeder's taps, capacitors, inverters and generators")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release, RelWithDebInfo or Debug" FORCE)
endif()
option(TAPCUT_WERROR "Treat warnings as errors" OFF)
option(TAPCUT_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(TAPCUT_FUZZ "Build the libFuzzer target (needs clang)" OFF)
option(TAPCUT_TESTS "Build the unit tests where cmocka is installed" ON)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # Libraries from modules are found without the modules loaded.

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Ipopt.cmake)
include(cmake/Flags.cmake)

# The layers, lowest first. Each may include only those before it.
function(tapcut_sources variable)
  list(TRANSFORM ARGN REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/src/\\1/*.c")
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()
tapcut_sources(core_sources base model input feeder flow nlp sparse search horizon estimate study)
tapcut_sources(library_sources api)
tapcut_sources(command_sources store parallel cli)

add_library(tapcut_core STATIC ${core_sources})
target_include_directories(tapcut_core PUBLIC src)
target_compile_definitions(tapcut_core PUBLIC _DEFAULT_SOURCE TAPCUT_VERSION="${PROJECT_VERSION}")
target_link_libraries(tapcut_core PUBLIC deps::klu deps::amd deps::glpk deps::ipopt deps::openblas deps::yaml
                                         deps::random123 Threads::Threads m)

# The library for embedding links neither MPI nor HDF5.
add_library(libtapcut SHARED ${library_sources})
set_target_properties(libtapcut PROPERTIES OUTPUT_NAME tapcut EXPORT_NAME tapcut VERSION ${PROJECT_VERSION}
                                           SOVERSION ${PROJECT_VERSION_MAJOR} PUBLIC_HEADER include/tapcut.h)
target_link_libraries(libtapcut PRIVATE tapcut_core)
target_link_options(libtapcut PRIVATE "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
target_include_directories(libtapcut PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                            $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

include(cmake/Examples.cmake)
add_executable(tapcut ${command_sources} ${example_table})
target_include_directories(tapcut SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS})
target_link_libraries(tapcut PRIVATE MPI::MPI_C ${HDF5_C_HL_LIBRARIES} ${HDF5_C_LIBRARIES} tapcut_core)

if(TAPCUT_TESTS AND NOT SKBUILD)
  add_executable(record_tree EXCLUDE_FROM_ALL scripts/benchmarks/record_tree.c)
  target_link_libraries(record_tree PRIVATE tapcut_core)
  add_executable(embed_example examples/embed/main.c)
  target_link_libraries(embed_example PRIVATE libtapcut)
  enable_testing()
  add_subdirectory(tests)
endif()
include(cmake/Install.cmake)
