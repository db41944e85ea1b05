# Fails if a file in nodes/ or examples/ reaches into the runtime. ROOT is the project's folder.
file(GLOB_RECURSE sources ${ROOT}/nodes/*.?pp ${ROOT}/examples/*.?pp)
foreach(source IN LISTS sources)
  file(STRINGS ${source} private REGEX "# *include.*(vmp/detail/|libvmp/)|[.>]detail(_[a-z]+)?\\(")
  if(private)
    message(SEND_ERROR "${source} uses what is private to the runtime: ${private}")
  endif()
endforeach()
