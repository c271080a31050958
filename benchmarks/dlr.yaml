# A camera looking down at discs on the floor. The robot stands still for each picture.
/**:
  ros__parameters:
    use_ids: false
    odometry:
      forward_noise: 0.02
      heading_noise: 0.04
      turn_noise: 0.06
    position_noise: 0.03
    range_noise: 0.0
    bearing_noise: 0.005
    # The discs come already projected onto the floor, so there is no lens left to learn.
    depth_share_sd: 0.0
    range_skew_sd: 0.0
    delay_sd: 0.0
