# The compiler options of the project's own targets. None reaches a program that links them.
function(meritopt_set_options target)
  if(MSVC)
    # Standard lambdas and look-up, sources in UTF-8, and room for the sections of a large unit.
    target_compile_options(${target} PRIVATE /permissive- /Zc:lambda /utf-8 /bigobj)
    target_compile_definitions(${target} PRIVATE _CRT_SECURE_NO_WARNINGS)
  elseif(MERITOPT_BUILD_TESTS OR NOT SKBUILD)
    # pip hides warnings, and looking for them takes time.
    target_compile_options(${target} PRIVATE -Wall -Wextra)
  endif()
  if(MINGW)
    target_compile_options(${target} PRIVATE -Wa,-mbig-obj)
  endif()
endfunction()
