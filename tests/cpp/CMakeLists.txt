# Each folder here is one test program, test_<folder>, made of the folder's test_*.cpp files.
find_path(CATCH2_INCLUDE_DIR catch2/catch.hpp REQUIRED DOC "The headers of Catch2, version 2")

add_library(meritopt_test_main OBJECT main.cpp)
target_include_directories(meritopt_test_main SYSTEM PUBLIC ${CATCH2_INCLUDE_DIR})
target_compile_features(meritopt_test_main PUBLIC cxx_std_17)
if(NOT MSVC)
  # Tests take far longer to compile than to run.
  target_compile_options(meritopt_test_main PRIVATE -O0 INTERFACE -Og -ffp-contract=off)
endif()
meritopt_set_options(meritopt_test_main)

function(meritopt_add_test name)
  add_executable(${name} ${ARGN})
  target_include_directories(${name} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(${name} PRIVATE meritopt_test_main meritopt Threads::Threads)
  meritopt_set_options(${name})
  add_test(NAME ${name} COMMAND ${name})
endfunction()

file(GLOB tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */test_*.cpp)
list(TRANSFORM tests REPLACE "/.*" "" OUTPUT_VARIABLE folders)
list(REMOVE_DUPLICATES folders)
list(REMOVE_ITEM folders embedding)
list(GET folders 0 first)
foreach(folder IN LISTS folders)
  set(sources ${tests})
  list(FILTER sources INCLUDE REGEX "^${folder}/")
  meritopt_add_test(test_${folder} ${sources})
  # The library's own view of its private headers and of Eigen.
  target_include_directories(test_${folder} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_compile_definitions(test_${folder} PRIVATE $<TARGET_PROPERTY:meritopt,COMPILE_DEFINITIONS>)
  target_link_libraries(test_${folder} PRIVATE Eigen3::Eigen)
  if(folder STREQUAL first)
    target_precompile_headers(test_${folder} PRIVATE <Eigen/Core> <catch2/catch.hpp>)
  elseif(NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
    target_precompile_headers(test_${folder} REUSE_FROM test_${first})
  endif()
endforeach()
set_property(SOURCE driver/test_recovery.cpp APPEND PROPERTY COMPILE_DEFINITIONS
  MERITOPT_ARCHITECTURE_PAGE="${PROJECT_SOURCE_DIR}/docs/architecture.md")
if(ZLIB_FOUND)
  target_compile_definitions(test_formats PRIVATE MERITOPT_HAVE_ZLIB)
endif()

if(TARGET meritopt_avx2 AND CMAKE_NM)
  foreach(copy IN ITEMS avx2 avx2_panels avx2_lanes)
    add_test(NAME kernel_symbols_${copy}
      COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DOBJECT=$<TARGET_OBJECTS:meritopt_${copy}>
        -P ${CMAKE_CURRENT_SOURCE_DIR}/linalg/check_kernel_symbols.cmake)
  endforeach()
endif()

add_subdirectory(embedding)
