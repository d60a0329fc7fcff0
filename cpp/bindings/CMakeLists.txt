find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.12 CONFIG REQUIRED)

# NO_EXTRAS leaves out link-time optimisation: nothing here computes, and it is slow to build.
pybind11_add_module(_core MODULE NO_EXTRAS
  buffered.cpp casadi_tape.cpp convert.cpp domain_edges.cpp expressions.cpp formats.cpp inner.cpp
  methods.cpp module.cpp problem.cpp sensitivity.cpp solve.cpp)
target_link_libraries(_core PRIVATE meritopt::meritopt)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
target_compile_definitions(_core PRIVATE MERITOPT_PACKAGE_VERSION="${PROJECT_VERSION}")
if(NOT DEFINED CMAKE_UNITY_BUILD)
  # As one unit, so that pybind11's templates are compiled once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()
meritopt_set_options(_core)
if(NOT MSVC)
  target_compile_options(_core PRIVATE -O2)
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # The library's symbols stay inside the module, where no other extension can collide with them.
  target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
endif()

if(SKBUILD)
  install(TARGETS _core LIBRARY DESTINATION meritopt COMPONENT python)
else()
  # Beside the Python sources, so that PYTHONPATH=python uses this build.
  set_target_properties(_core PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_SOURCE_DIR}/python/meritopt>)
endif()
