# Recommended parameters for Baton's driver and for Nav2's controller server. They suit a
# differential robot with a radius of about 0.3 m. Copy this file and adapt it.

/**/baton_driver:
  ros__parameters:
    # The launch file sets `robot`, the robot's id. The tracking error is that of the scenario.
    tracking_error: 0.25
    # How far localisation may be from the truth.
    position_error: 0.05
    # It must be more than the goal checker's yaw_goal_tolerance.
    heading_tolerance: 0.25
    # The robot stops and turns on the spot at a bend of more radians than this.
    corner_angle: 0.3

    # Where the agent dials the driver. Off loopback, set `identity` to the robot's folder of
    # certificates, or else `insecure` to true.
    listen: "127.0.0.1:7400"
    # Set `memory` to keep the plan elsewhere than in ~/.local/state/baton/nav2-ROBOT.json.

    map_frame: map
    base_frame: base_link
    # A transform that is older than so many seconds means that the robot is lost.
    transform_timeout: 1.0

    action: follow_path
    controller_id: FollowPath
    # Without this, the robot turns round and drives forwards where its path says to reverse.
    reverse_controller_id: Reverse
    goal_checker_id: goal_checker
    progress_checker_id: progress_checker
    # Seconds without an answer or feedback after which the controller has failed.
    controller_timeout: 2.0
    # Metres between the poses of a goal. Match the resolution of the local costmap.
    pose_spacing: 0.05
    # With these the driver lowers the speed limit in time for a slow zone or a curve.
    braking: 0.5
    latency: 0.3

    # The way is blocked once the controller has failed in one place for so many seconds.
    blocked_after: 2.0
    # The disc that is reported: how far its centre lies ahead of the robot's, and its radius.
    blockage_distance: 0.8
    blockage_radius: 0.3
    # Seconds for which the other robots avoid it.
    blockage_lasts: 120.0
    # Seconds until the robot tries again, after a blockage or a failure of the controller.
    retry_after: 5.0

# Merge this into your own parameters for Nav2, which also have the local costmap.
/**/controller_server:
  ros__parameters:
    controller_frequency: 20.0
    # Seconds for which it waits for an obstacle to go, before it aborts with code 104.
    failure_tolerance: 1.0
    speed_limit_topic: speed_limit
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    controller_plugins: [FollowPath, Reverse]

    # The default of 0.5 m in 10 s aborts a robot that creeps along in a queue.
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.1
      movement_time_allowance: 20.0

    # The end of each permit is a goal, so this tolerance counts towards the tracking error.
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.08
      yaw_goal_tolerance: 0.15
      stateful: true

    # This controller stops for an obstacle, and does not swerve off the path.
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      # The driver's speed limits replace this, whether they are lower or higher.
      desired_linear_vel: 0.5
      # A longer look ahead cuts curves by more.
      use_velocity_scaled_lookahead_dist: true
      lookahead_time: 0.8
      min_lookahead_dist: 0.3
      max_lookahead_dist: 0.6
      # It must be long enough to brake in: at least max_speed squared, over the braking.
      approach_velocity_scaling_dist: 0.6
      min_approach_linear_velocity: 0.05
      use_collision_detection: true
      max_allowed_time_to_collision_up_to_carrot: 1.0
      # The default of 0.785 rad swings wide of the path after a corner.
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.4
      rotate_to_heading_angular_vel: 1.0
      allow_reversing: false

    Reverse:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5
      lookahead_dist: 0.4
      approach_velocity_scaling_dist: 0.6
      min_approach_linear_velocity: 0.05
      use_collision_detection: true
      max_allowed_time_to_collision_up_to_carrot: 1.0
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.4
      rotate_to_heading_angular_vel: 1.0
      allow_reversing: true
