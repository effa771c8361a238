# Included in llama.cpp's build to shorten it. The libraries that run a model keep all of their own settings.

# Compiles the files of `target` that match `pattern` as one, since reading their headers is most of the work.
function(compile_together target pattern)
  get_target_property(folder ${target} SOURCE_DIR)
  file(GLOB files "${folder}/${pattern}")
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  set_source_files_properties(${files} TARGET_DIRECTORY ${target} PROPERTIES UNITY_GROUP together)
endfunction()

function(shorten_build)
  set_property(DIRECTORY tools PROPERTY EXCLUDE_FROM_ALL ON)
  add_custom_target(only-the-server ALL DEPENDS llama-server)
  foreach(target cpp-httplib llama-common llama-server-impl mtmd server-context)
    target_compile_options(${target} PRIVATE -O1)
  endforeach()
  compile_together(llama-common parsers/*.cpp)
  compile_together(mtmd models/*.cpp)
endfunction()

if(CMAKE_CURRENT_SOURCE_DIR STREQUAL CMAKE_SOURCE_DIR)
  cmake_language(DEFER CALL shorten_build)
endif()
