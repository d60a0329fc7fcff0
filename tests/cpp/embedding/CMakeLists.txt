# The library as a program sees it: no private header and none of its settings.
meritopt_add_test(test_embedding test_threads.cpp test_usage.cpp)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native MERITOPT_HAS_MARCH_NATIVE)
meritopt_add_test(test_instruction_sets test_instruction_sets.cpp)
target_link_libraries(test_instruction_sets PRIVATE Eigen3::Eigen)
if(MERITOPT_HAS_MARCH_NATIVE)
  target_compile_options(test_instruction_sets PRIVATE -march=native)
endif()

# Nothing of the library's Eigen may have a name that the linker could merge with a program's.
if(CMAKE_NM)
  add_test(NAME private_eigen COMMAND ${CMAKE_NM} $<TARGET_FILE:meritopt>)
  set_tests_properties(private_eigen PROPERTIES FAIL_REGULAR_EXPRESSION "NK?5Eigen")
endif()

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__GLIBC__ cstdlib MERITOPT_HAS_GLIBC)
if(MERITOPT_HAS_GLIBC)
  meritopt_add_test(test_allocation test_allocation.cpp)
endif()

if(CMAKE_CROSSCOMPILING)
  return()
endif()

add_test(NAME add_subdirectory
  COMMAND ${CMAKE_COMMAND} -S ${CMAKE_CURRENT_SOURCE_DIR}/parent -B parent -G ${CMAKE_GENERATOR}
    -DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM} -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
    -DEigen3_DIR=${Eigen3_DIR} -DMERITOPT_SOURCE=${PROJECT_SOURCE_DIR})

add_test(NAME later_version
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DGENERATOR=${CMAKE_GENERATOR}
    -DMAKE=${CMAKE_MAKE_PROGRAM} -DCOMPILER=${CMAKE_CXX_COMPILER} -DEIGEN=${Eigen3_DIR}
    -P ${CMAKE_CURRENT_SOURCE_DIR}/check_later_version.cmake)
