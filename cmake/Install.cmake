# The relocatable package behind find_package(meritopt).
include(CMakePackageConfigHelpers)

set_target_properties(meritopt PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  WINDOWS_EXPORT_ALL_SYMBOLS ON)
install(TARGETS meritopt EXPORT meritopt INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/meritopt TYPE INCLUDE)

# A static library leaves it to the program to link what the library uses.
set(find_dependencies "")
if(NOT BUILD_SHARED_LIBS)
  get_target_property(linked meritopt LINK_LIBRARIES)
  foreach(package Threads ZLIB LAPACK)
    if(linked MATCHES "${package}::")
      string(APPEND find_dependencies "find_dependency(${package})\n")
    endif()
  endforeach()
endif()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/meritopt)
configure_file(cmake/meritoptConfig.cmake.in meritoptConfig.cmake @ONLY)
# Programs written against a release keep compiling, so any later version serves them.
write_basic_package_version_file(meritoptConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT meritopt NAMESPACE meritopt:: FILE meritoptTargets.cmake DESTINATION ${package_dir})
install(FILES
  ${PROJECT_BINARY_DIR}/meritoptConfig.cmake
  ${PROJECT_BINARY_DIR}/meritoptConfigVersion.cmake
  DESTINATION ${package_dir})
