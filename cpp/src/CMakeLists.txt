file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
add_library(meritopt ${sources})
add_library(meritopt::meritopt ALIAS meritopt)
set_target_properties(meritopt PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_features(meritopt PUBLIC cxx_std_17)
target_include_directories(meritopt
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
# The private name keeps the library's Eigen apart from a program's: see linalg/vector.hpp.
target_compile_definitions(meritopt PRIVATE Eigen=meritopt_eigen EIGEN_MPL2_ONLY)
target_link_libraries(meritopt PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> Threads::Threads)
meritopt_set_options(meritopt)
if(NOT MSVC)
  target_compile_options(meritopt PRIVATE -fno-math-errno)
endif()
include(${PROJECT_SOURCE_DIR}/cmake/Kernels.cmake)
include(${PROJECT_SOURCE_DIR}/cmake/Units.cmake)
