# Most of the work on one file goes into the same Eigen and standard templates as in the next, so
# the library is compiled as a few large units. Names that are local to a file must therefore be
# unique in its unit. -DCMAKE_UNITY_BUILD=OFF compiles file by file, which suits editing.
# Included where the target `meritopt` and the list `sources` are defined.

if(DEFINED CMAKE_UNITY_BUILD AND NOT CMAKE_UNITY_BUILD)
  target_precompile_headers(meritopt PRIVATE <Eigen/Core>)
  return()
endif()

# A file with compiler options of its own stays out of its unit.
function(meritopt_add_unit name)
  list(JOIN ARGN "|" folders)
  list(FILTER sources INCLUDE REGEX "^(${folders})/")
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${name})
endfunction()

set_target_properties(meritopt PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
meritopt_add_unit(algorithms algorithms problem transforms)
meritopt_add_unit(cones cones linalg)
meritopt_add_unit(driver driver expressions formats kkt methods)
meritopt_add_unit(inner inner)
if(WIN32)
  # The macros of windows.h take common words.
  set_source_files_properties(driver/memory_limit.cpp formats/file.cpp
    PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()
