# The host builds of the kernels: one library for each kernel file and instruction set.
# The cuda backend needs none of this: NVRTC compiles the same files on first use.
cmake_minimum_required(VERSION 3.20)
project(gpu_delin LANGUAGES NONE)

if(CMAKE_HOST_WIN32 AND NOT DEFINED ENV{CXX})
  set(ENV{CXX} clang++)
endif()
# By default CXX names the compiler that built Python. If that is not here, any other will do.
get_filename_component(NAMED_COMPILER "$ENV{CXX}" PROGRAM PROGRAM_ARGS NAMED_FLAGS)
if(NOT EXISTS "${NAMED_COMPILER}")
  unset(ENV{CXX})
endif()

include(CheckLanguage)
check_language(CXX)
set(REMEDY "Install g++ or clang++ (Debian, Ubuntu: apt install g++; Fedora: dnf install gcc-c++; \
macOS: xcode-select --install; Windows: LLVM and the Visual Studio Build Tools), then install again.")
if(NOT CMAKE_CXX_COMPILER)
  unset(CMAKE_CXX_COMPILER CACHE)  # so that the next try looks again
  message(FATAL_ERROR "gpu-delin needs a C++17 compiler and found none. ${REMEDY}")
endif()
enable_language(CXX)
# MSVC has no vector types, and GCC does not align Windows' stack for AVX.
if(MSVC OR (WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU"))
  unset(CMAKE_CXX_COMPILER CACHE)
  message(FATAL_ERROR "On Windows, gpu-delin needs clang++ on the path. ${REMEDY}")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
# A fused multiply-add rounds once where NumPy rounds twice, and would break bit equality.
add_compile_options(-O3 -ffp-contract=off -fno-math-errno -fno-trapping-math -Wno-unknown-pragmas)

set(FLAGS_baseline "")
set(FLAGS_avx2 -mavx2 -mbmi -mbmi2 -mpopcnt)
set(FLAGS_avx512 ${FLAGS_avx2} -mavx512f -mavx512bw -mavx512dq -mavx512vl -mprefer-vector-width=512)
set(INSTRUCTION_SETS baseline)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" TARGET_IS_X86_64)
if(TARGET_IS_X86_64)
  list(APPEND INSTRUCTION_SETS avx2 avx512)
endif()

function(add_native name source)
  add_library(${name} MODULE ${source})
  set_source_files_properties(${source} PROPERTIES LANGUAGE CXX)
  set_target_properties(${name} PROPERTIES PREFIX "" SUFFIX ".so")
  target_compile_options(${name} PRIVATE ${ARGN})
  install(TARGETS ${name} LIBRARY DESTINATION gpu_delin/_native)
endfunction()

set(KERNEL_FOLDER ${CMAKE_SOURCE_DIR}/gpu_delin/kernels)
include_directories(${KERNEL_FOLDER})
add_native(cpu_level gpu_delin/devices/cpu_level.cpp)
file(GLOB_RECURSE KERNELS CONFIGURE_DEPENDS RELATIVE ${KERNEL_FOLDER} ${KERNEL_FOLDER}/*.cu)
foreach(kernel IN LISTS KERNELS)
  cmake_path(REMOVE_EXTENSION kernel OUTPUT_VARIABLE name)
  string(REPLACE "/" "_" name ${name})
  foreach(instruction_set IN LISTS INSTRUCTION_SETS)
    add_native(${name}_${instruction_set} ${KERNEL_FOLDER}/${kernel} ${FLAGS_${instruction_set}})
  endforeach()
endforeach()
check_cxx_symbol_exists(__aarch64__ "" TARGET_IS_AARCH64)
foreach(name network marking)  # the files that multiply bytes
  set(source ${KERNEL_FOLDER}/methods/atrousnet/${name}.cu)
  if(TARGET_IS_X86_64)
    add_native(methods_atrousnet_${name}_vnni ${source} ${FLAGS_avx512} -mavx512vnni)
  elseif(TARGET_IS_AARCH64 AND CMAKE_SYSTEM_NAME STREQUAL "Linux")  # Apple's baseline has them
    add_native(methods_atrousnet_${name}_dotprod ${source} -march=armv8.2-a+dotprod)
  endif()
endforeach()
