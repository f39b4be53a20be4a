# What `colcon test` runs: the tests that a build or a distribution could break, on the installed
# package. `make test` runs all.
find_package(ament_cmake_test REQUIRED)

function(add_pytest name)
  set(result "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/${name}.xunit.xml")
  list(TRANSFORM ARGN PREPEND "${PROJECT_SOURCE_DIR}/test/" OUTPUT_VARIABLE paths)
  ament_add_test(${name}
    COMMAND "${Python3_EXECUTABLE}" -m pytest ${paths}
      -p timeout -p no:cacheprovider "--junit-xml=${result}"
    # A distribution's pytest plugins fit only its own pytest.
    # Humble always checks the type of a message's fields; later ones do when asked.
    ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 ROS_PYTHON_CHECK_FIELDS=1
    RESULT_FILE "${result}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 900)
endfunction()

add_pytest(library core/test_geometry.py core/test_settings.py formats/test_messages.py rig
  compatibility/test_stored_files.py)
add_pytest(launch_files system/test_launch_files.py)
