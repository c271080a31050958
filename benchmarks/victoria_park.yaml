# A truck with a laser among trees, whose centres are known to a few decimetres.
/**:
  ros__parameters:
    odometry:
      forward_noise: 0.1
      lateral_noise: 0.05
      heading_noise: 0.01
      turn_noise: 0.04
      curvature_sd: 0.005
    max_range: 40.0
    position_noise: 0.2
    range_noise: 0.1
    range_noise_per_metre: 0.005
    bearing_noise: 0.012
    repeat_distance: 5.0
    # A laser's ranges are true distances.
    range_scale_sd: 0.0
    depth_share_sd: 0.0
    range_skew_sd: 0.0
    mount_x_sd: 0.1
    mount_y_sd: 0.1
    slam:
      min_spacing: 1.5
