<?xml version="1.0"?>
<package format="3">
  <name>PACKAGE</name>
  <version>0.0.0</version>
  <description>Interfaces for the tests of Baton's Nav2 driver</description>
  <maintainer email="nobody@baton.invalid">Baton</maintainer>
  <license>For tests only</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
