cmake_minimum_required(VERSION 3.22)
project(tnn VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "Elliptic PDEs and eigenvalue problems in high dimension, by tensor neural networks")

option(TNN_CUDA "Build the CUDA backend if the toolkit is found" ON)
option(TNN_TESTS "Build the tests" ON)
option(TNN_WERROR "Treat warnings as errors" OFF)
set(TNN_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
include(GNUInstallDirs)

find_package(MPI REQUIRED COMPONENTS C)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(LAPACK REQUIRED)
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "tnn needs HDF5 built with MPI; point HDF5_ROOT to one")
endif()
find_path(YAML_INCLUDE_DIR yaml.h REQUIRED)
find_library(YAML_LIBRARY yaml REQUIRED)
find_library(SLEEF_LIBRARY sleef REQUIRED)
find_library(SCALAPACK_LIBRARIES NAMES scalapack-openmpi scalapack scalapack-mpich REQUIRED)

add_library(tnn_flags INTERFACE)
target_compile_definitions(tnn_flags INTERFACE _GNU_SOURCE TNN_VERSION="${PROJECT_VERSION}")
target_include_directories(tnn_flags INTERFACE src include)
# Double-double arithmetic breaks if the compiler fuses a product into a sum.
target_compile_options(tnn_flags INTERFACE "$<$<COMPILE_LANGUAGE:C>:-Wall;-Wextra;-Wshadow;-Wstrict-prototypes>"
  "$<$<COMPILE_LANGUAGE:C>:-Wno-missing-field-initializers;-fno-math-errno;-ffp-contract=off>"
  $<$<AND:$<COMPILE_LANGUAGE:C>,$<BOOL:${TNN_WERROR}>>:-Werror>)
target_link_libraries(tnn_flags INTERFACE MPI::MPI_C m)
if(TNN_SANITIZE)
  target_compile_options(tnn_flags INTERFACE -fsanitize=${TNN_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(tnn_flags INTERFACE -fsanitize=${TNN_SANITIZE})
endif()

# Everything but the command line, as a static library that the tests can see into.
file(GLOB sources CONFIGURE_DEPENDS src/*/*.c)
list(FILTER sources EXCLUDE REGEX "/src/cli/[^/]*$")
add_library(tnn_objects OBJECT ${sources})
set_source_files_properties(src/backend/cpu.c src/base/linalg.c PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
target_include_directories(tnn_objects SYSTEM PUBLIC ${HDF5_INCLUDE_DIRS} ${YAML_INCLUDE_DIR})
target_link_libraries(tnn_objects PUBLIC tnn_flags OpenMP::OpenMP_C LAPACK::LAPACK ${SCALAPACK_LIBRARIES}
                      ${HDF5_C_LIBRARIES} ${YAML_LIBRARY} ${SLEEF_LIBRARY} ${CMAKE_DL_LIBS})
add_library(tnn_core STATIC)
target_link_libraries(tnn_core PUBLIC tnn_objects)

add_library(tnn SHARED)
add_library(tnn::tnn ALIAS tnn)
set_target_properties(tnn PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_link_libraries(tnn PRIVATE tnn_objects PUBLIC MPI::MPI_C)
target_include_directories(tnn INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
add_executable(tnn_program ${cli_sources})
set_target_properties(tnn_program PROPERTIES OUTPUT_NAME tnn)
target_link_libraries(tnn_program PRIVATE tnn tnn_flags)
