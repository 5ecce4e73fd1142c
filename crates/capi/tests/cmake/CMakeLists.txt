# A host's project, which links the installed library both ways.

cmake_minimum_required(VERSION 3.16)
project(host CXX)
set(CMAKE_CXX_STANDARD 17)
if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow -Wconversion -pedantic -Werror)
endif()

find_package(exlift 0.1 REQUIRED)
find_package(Threads REQUIRED)
enable_testing()

add_library(tests OBJECT interface.cpp)
target_include_directories(tests PRIVATE $<TARGET_PROPERTY:exlift::exlift,INTERFACE_INCLUDE_DIRECTORIES>)
foreach(library exlift exlift_static)
  add_executable(with_${library})
  target_link_libraries(with_${library} PRIVATE tests exlift::${library} Threads::Threads)
  add_test(NAME ${library} COMMAND with_${library})
endforeach()
