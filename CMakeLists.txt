# The colcon build. setup.py runs it too, and keeps only the messages.
cmake_minimum_required(VERSION 3.16)
project(drgne_ros C CXX)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages})

# ament_python_install_package cannot share a package with the message generator (ros2/rosidl_python#141).
function(install_python_package parent package)
  set(folder "${parent}/${package}")
  file(GLOB_RECURSE files CONFIGURE_DEPENDS RELATIVE "${parent}" "${folder}/*.py" "${folder}/*.json" "${folder}/*.csv")
  list(REMOVE_ITEM files "${PROJECT_NAME}/__init__.py")  # the generator installs its own
  foreach(file IN LISTS files)
    get_filename_component(destination "${file}" DIRECTORY)
    install(FILES "${parent}/${file}" DESTINATION "${PYTHON_INSTALL_DIR}/${destination}")
  endforeach()
endfunction()

# One copy for PATH, and one for `ros2 run` and the launch files.
function(install_command name module)
  get_executable_path(python Python3::Interpreter CONFIGURE)
  configure_file(resource/command.py.in "${PROJECT_BINARY_DIR}/commands/${name}" @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/commands/${name}" DESTINATION bin)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/commands/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

install_python_package("${PROJECT_SOURCE_DIR}" drgne_ros)
install_python_package("${PROJECT_SOURCE_DIR}/examples" drgne_ros_examples)

# Keep these in step with [project.scripts] in pyproject.toml.
install_command(drgne drgne_ros.cli.main)
install_command(drgne-crossing drgne_ros_examples.crossing.main)
install_command(drgne-ev-charging drgne_ros_examples.ev_charging.main)
install_command(drgne-formation drgne_ros_examples.formation.main)

foreach(folder launch config)
  install(DIRECTORY ${folder} DESTINATION share/${PROJECT_NAME} OPTIONAL PATTERN "*.pyc" EXCLUDE)
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
