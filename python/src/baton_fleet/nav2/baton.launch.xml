<launch>
  <!-- Starts Baton's driver beside a Nav2 that is already running. -->
  <arg name="robot" description="The robot's id in the scenario"/>
  <arg name="params_file" default="$(dirname)/params.yaml" description="The driver's parameters"/>
  <arg name="namespace" default="/" description="Nav2's namespace, with a leading slash"/>
  <arg name="use_sim_time" default="false" description="Whether tf has the time of a simulator"/>

  <executable name="baton_driver" output="screen" respawn="true" respawn_delay="1"
    cmd="baton-nav2 --ros-args --params-file $(var params_file) -r __ns:=$(var namespace) -p robot:=$(var robot) -p use_sim_time:=$(var use_sim_time)"/>
</launch>
