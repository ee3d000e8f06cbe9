if(SKBUILD) # A wheel holds the program and the Python package alone.
  install(TARGETS tapcut RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
  return()
endif()

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/tapcut)
install(TARGETS tapcut)
install(TARGETS libtapcut EXPORT tapcut)
install(EXPORT tapcut NAMESPACE tapcut:: FILE tapcutConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(tapcutConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/tapcutConfigVersion.cmake DESTINATION ${package_folder})

# Relative to the file itself, so that it holds for any prefix given at install time.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/tapcut.pc.in tapcut.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/tapcut.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(DIRECTORY slurm DESTINATION ${CMAKE_INSTALL_DATADIR}/tapcut USE_SOURCE_PERMISSIONS)
install(DIRECTORY docs examples results-schema DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The tapcut maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS openmpi-bin)
include(CPack)
