cmake_minimum_required(VERSION 3.18)
project(ultrasound_nodes)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
include(cmake/drop_missing_includes.cmake)

# The generator has installed a Python package of this name; ours goes over it.
# An install skips files of equal age, so the generator's empty __init__.py is removed first.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_package}/__init__.py\")")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}"
  FILES_MATCHING PATTERN "*.py" PATTERN "py.typed" PATTERN "*.html" PATTERN "*.css" PATTERN "*.js"
  PATTERN "__pycache__" EXCLUDE PATTERN "msg" EXCLUDE PATTERN "srv" EXCLUDE)
install(DIRECTORY config msg DESTINATION "${python_package}/share")
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME})

function(install_executable name module destination)
  configure_file(cmake/executable.py.in "executables/${name}" @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION "${destination}")
endfunction()

foreach(node tracker us_image pulse_oximeter ecg calibration gating compounding decompression
    viewer igtl_server
    recorder player)
  install_executable(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(ultrasound cli.main bin)

if(BUILD_TESTING)
  include(cmake/tests.cmake)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
