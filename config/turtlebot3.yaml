# A TurtleBot3 in turtlebot3_gazebo's standard world, localized on its nine pillars from /scan.
/**:
  ros__parameters:
    landmark_topics: [scan]
    landmark_radius: 0.15

    # Where turtlebot3_world.launch.py puts the robot.
    set_initial_pose: true
    initial_pose: {x: -2.0, y: -0.5, yaw: 0.0}

    landmarks:
      id: [11, 12, 13, 21, 22, 23, 31, 32, 33]
      x: [-1.1, -1.1, -1.1, 0.0, 0.0, 0.0, 1.1, 1.1, 1.1]
      y: [-1.1, 0.0, 1.1, -1.1, 0.0, 1.1, -1.1, 0.0, 1.1]
