# Configures a copy of the project as version 3.2, and asks its package for other versions.
set(work ${CMAKE_CURRENT_BINARY_DIR}/later_version)
file(REMOVE_RECURSE ${work})
file(COPY ${SOURCE}/cmake ${SOURCE}/cpp DESTINATION ${work}/source)
file(READ ${SOURCE}/CMakeLists.txt text)
string(REGEX REPLACE "meritopt VERSION [0-9.]+" "meritopt VERSION 3.2.0" text "${text}")
file(WRITE ${work}/source/CMakeLists.txt "${text}")
execute_process(COMMAND ${CMAKE_COMMAND} -S ${work}/source -B ${work}/build -G ${GENERATOR}
  -DCMAKE_MAKE_PROGRAM=${MAKE} -DCMAKE_CXX_COMPILER=${COMPILER} -DEigen3_DIR=${EIGEN})

# Only the version is at stake, so the package needs no library.
file(COPY ${work}/build/meritoptConfigVersion.cmake DESTINATION ${work}/package)
file(WRITE ${work}/package/meritoptConfig.cmake "")
find_package(meritopt 0.1 REQUIRED CONFIG PATHS ${work}/package NO_DEFAULT_PATH)
if(NOT meritopt_VERSION STREQUAL "3.2.0")
  message(FATAL_ERROR "The copy has the version ${meritopt_VERSION}")
endif()
find_package(meritopt 3.3 QUIET CONFIG PATHS ${work}/package NO_DEFAULT_PATH)
if(meritopt_FOUND)
  message(FATAL_ERROR "Version 3.2 was taken for 3.3")
endif()
