# find_package(exlift) gives exlift::exlift, the shared library, and exlift::exlift_static.
# All paths start from this file, so the installation may be moved.

get_filename_component(_exlift_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)

if(WIN32)
  set(_exlift_shared "${_exlift_prefix}/bin/exlift.dll")
  set(_exlift_static "${_exlift_prefix}/lib/exlift.lib")
  set(_exlift_system kernel32 ntdll userenv ws2_32 dbghelp advapi32)
elseif(APPLE)
  set(_exlift_name "@rpath/libexlift.0.dylib")
  set(_exlift_shared "${_exlift_prefix}/lib/libexlift.0.dylib")
  set(_exlift_static "${_exlift_prefix}/lib/libexlift.a")
  set(_exlift_system m)
else()
  set(_exlift_name "libexlift.so.0")
  set(_exlift_shared "${_exlift_prefix}/lib/libexlift.so.0")
  set(_exlift_static "${_exlift_prefix}/lib/libexlift.a")
  set(_exlift_system pthread ${CMAKE_DL_LIBS} m)
endif()

if(EXISTS "${_exlift_shared}" AND NOT TARGET exlift::exlift)
  add_library(exlift::exlift SHARED IMPORTED)
  set_target_properties(exlift::exlift PROPERTIES
    IMPORTED_LOCATION "${_exlift_shared}"
    IMPORTED_SONAME "${_exlift_name}"
    INTERFACE_INCLUDE_DIRECTORIES "${_exlift_prefix}/include")
  if(WIN32)
    set_target_properties(exlift::exlift PROPERTIES IMPORTED_IMPLIB "${_exlift_prefix}/lib/exlift.dll.lib")
  endif()
endif()

if(EXISTS "${_exlift_static}" AND NOT TARGET exlift::exlift_static)
  add_library(exlift::exlift_static STATIC IMPORTED)
  set_target_properties(exlift::exlift_static PROPERTIES
    IMPORTED_LOCATION "${_exlift_static}"
    INTERFACE_INCLUDE_DIRECTORIES "${_exlift_prefix}/include"
    INTERFACE_LINK_LIBRARIES "${_exlift_system}")
endif()

if(NOT TARGET exlift::exlift AND NOT TARGET exlift::exlift_static)
  set(exlift_FOUND FALSE)
  set(exlift_NOT_FOUND_MESSAGE "there is no library of exlift in ${_exlift_prefix}")
endif()

foreach(_exlift_variable prefix name shared static system)
  unset(_exlift_${_exlift_variable})
endforeach()
