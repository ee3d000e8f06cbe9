# Generates ${example_table}, the C file that holds scenarios/ for `tapcut example`.
set(example_table ${PROJECT_BINARY_DIR}/example_files.c)
file(GLOB example_paths CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/scenarios
     scenarios/*/*.yaml scenarios/*/*.csv scenarios/*/*.dss)
set(arrays "")
set(rows "")
foreach(path ${example_paths})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS scenarios/${path})
  file(READ ${PROJECT_SOURCE_DIR}/scenarios/${path} bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
  string(MAKE_C_IDENTIFIER "file_${path}" array)
  string(REPLACE "/" "\", \"" names ${path})
  string(APPEND arrays "static const unsigned char ${array}[] = {${bytes}0};\n")
  string(APPEND rows "    {\"${names}\", (const char *)${array}},\n")
endforeach()
file(CONFIGURE OUTPUT ${example_table} @ONLY CONTENT
     "#include \"cli/example.h\"\n@arrays@const tc_example_file tc_example_files[] = {\n@rows@    {0, 0, 0}};\n")
