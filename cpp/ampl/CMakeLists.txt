find_path(MERITOPT_ASL_INCLUDE_DIR getstub.h PATH_SUFFIXES ampl-netlib-solvers asl ampl/asl
  DOC "The headers of the AMPL Solver Library")
# The static library comes first, so that the driver runs on machines without it.
find_library(MERITOPT_ASL_LIBRARY NAMES libamplsolver.a amplsolver amplsolver.a asl
  DOC "The AMPL Solver Library")
if(NOT MERITOPT_ASL_INCLUDE_DIR OR NOT MERITOPT_ASL_LIBRARY)
  message(STATUS "meritopt: the AMPL Solver Library was not found, so meritopt_ampl is not built")
  return()
endif()

add_executable(meritopt_ampl
  functions.cpp hessian.cpp main.cpp nl_problem.cpp operations.cpp settings.cpp)
target_include_directories(meritopt_ampl SYSTEM PRIVATE ${MERITOPT_ASL_INCLUDE_DIR})
target_compile_definitions(meritopt_ampl PRIVATE MERITOPT_VERSION="${PROJECT_VERSION}")
target_link_libraries(meritopt_ampl PRIVATE meritopt ${MERITOPT_ASL_LIBRARY} ${CMAKE_DL_LIBS})
meritopt_set_options(meritopt_ampl)

if(SKBUILD)
  install(TARGETS meritopt_ampl RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
elseif(MERITOPT_INSTALL)
  if(BUILD_SHARED_LIBS)
    file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
    set(origin $ORIGIN)
    if(APPLE)
      set(origin @loader_path)
    endif()
    set_target_properties(meritopt_ampl PROPERTIES INSTALL_RPATH ${origin}/${to_library})
  endif()
  install(TARGETS meritopt_ampl)
endif()
