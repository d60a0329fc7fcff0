# The kernels' instruction sets, and the optional link to BLAS and LAPACK.
# Included where the target `meritopt` is defined.

option(MERITOPT_USE_LAPACK "Link BLAS and LAPACK for large dense blocks" OFF)
if(MERITOPT_USE_LAPACK)
  find_package(LAPACK REQUIRED)
  target_link_libraries(meritopt PRIVATE LAPACK::LAPACK)
  set_property(SOURCE linalg/linked_lapack.cpp APPEND PROPERTY
    COMPILE_DEFINITIONS MERITOPT_USE_LAPACK)
endif()

# Expressions are rounded as they are written: a * b - c * d must vanish where the products agree.
# Double-double arithmetic and intervals need that too. Only the dense kernels may fuse operations.
if(NOT MSVC)
  target_compile_options(meritopt PRIVATE -ffp-contract=off)
  set_property(SOURCE linalg/kernels.cpp linalg/panel_kernels.cpp
    APPEND PROPERTY COMPILE_OPTIONS -ffp-contract=fast)
endif()
# In a large unit, compilers stop inlining once it has grown by a certain share.
set_source_files_properties(linalg/kernels.cpp linalg/panel_kernels.cpp expressions/lanes.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# On x86-64 the kernels are compiled a second time, for AVX2 and FMA, and chosen at run time.
include(CheckCXXSourceCompiles)
set(avx2_options -mavx2 -mfma)
if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # There GCC spills vectors to a stack that it has not aligned (its bug 54412).
  list(APPEND avx2_options -Wa,-muse-unaligned-vector-move)
endif()
list(JOIN avx2_options " " CMAKE_REQUIRED_FLAGS)
check_cxx_source_compiles("
  #if !defined(__x86_64__) || defined(_MSC_VER)
  #error
  #endif
  int main() { return __builtin_cpu_supports(\"avx2\") && __builtin_cpu_supports(\"fma\"); }"
  MERITOPT_HAS_AVX2_KERNELS)
unset(CMAKE_REQUIRED_FLAGS)
if(MERITOPT_HAS_AVX2_KERNELS)
  function(meritopt_add_avx2_copy target source)
    add_library(${target} OBJECT ${source})
    set_target_properties(${target} PROPERTIES
      POSITION_INDEPENDENT_CODE ON
      CXX_VISIBILITY_PRESET hidden
      INTERPROCEDURAL_OPTIMIZATION OFF)
    target_compile_features(${target} PRIVATE cxx_std_17)
    target_include_directories(${target} PRIVATE
      ${PROJECT_SOURCE_DIR}/cpp/include ${CMAKE_CURRENT_SOURCE_DIR})
    # Optimised in every build type, so that no shared inline function is emitted with AVX code.
    target_compile_options(${target} PRIVATE ${avx2_options} -O3 -fno-math-errno)
    target_sources(meritopt PRIVATE $<TARGET_OBJECTS:${target}>)
  endfunction()

  meritopt_add_avx2_copy(meritopt_avx2 linalg/kernels.cpp)
  target_compile_definitions(meritopt_avx2 PRIVATE
    Eigen=meritopt_eigen_avx2 EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE
    MERITOPT_KERNEL_TABLE=kAvx2Kernels)
  target_link_libraries(meritopt_avx2 PRIVATE Eigen3::Eigen)
  meritopt_add_avx2_copy(meritopt_avx2_panels linalg/panel_kernels.cpp)
  target_compile_definitions(meritopt_avx2_panels PRIVATE
    Eigen=meritopt_eigen_avx2 EIGEN_MPL2_ONLY MERITOPT_KERNEL_TABLE=kAvx2PanelKernels)
  target_link_libraries(meritopt_avx2_panels PRIVATE Eigen3::Eigen)
  meritopt_add_avx2_copy(meritopt_avx2_lanes expressions/lanes.cpp)
  target_compile_definitions(meritopt_avx2_lanes PRIVATE MERITOPT_INTERPRETER=kAvx2Interpreter)
  target_compile_options(meritopt_avx2_lanes PRIVATE -ffp-contract=off)
  target_compile_definitions(meritopt PRIVATE MERITOPT_HAS_AVX2_KERNELS)
endif()
