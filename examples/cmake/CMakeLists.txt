cmake_minimum_required(VERSION 3.20)
project(shaders LANGUAGES NONE)

find_program(GLSLANG NAMES glslangValidator glslang REQUIRED)
find_program(SPIRVET spirvet REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS shaders/*.comp)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/shaders)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  set(module ${PROJECT_BINARY_DIR}/shaders/${name}.spv)
  # -g embeds the source, so that findings show their lines. The depfile rebuilds a shader when an include changes.
  add_custom_command(
    OUTPUT ${module}
    COMMAND ${GLSLANG} --quiet --target-env vulkan1.2 -g ${source} -o ${module} --depfile ${module}.d
    DEPENDS ${source}
    DEPFILE ${module}.d
    VERBATIM)
  list(APPEND modules ${module})
endforeach()
add_custom_target(shaders ALL DEPENDS ${modules})

# The targets, and what fails the job, are in spirvet.toml.
enable_testing()
add_test(NAME spirvet COMMAND ${SPIRVET} check ${modules} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
