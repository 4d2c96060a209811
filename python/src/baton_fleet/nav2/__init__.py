"""A driver for robots that run Nav2. It is a program, `baton-nav2`, and needs ROS 2's rclpy."""
