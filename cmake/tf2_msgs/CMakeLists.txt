# PyPI has no tf2_msgs, so the pip build makes the one message that /tf needs. colcon does not.
cmake_minimum_required(VERSION 3.18)
project(tf2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
include(../drop_missing_includes.cmake)

ament_package()
