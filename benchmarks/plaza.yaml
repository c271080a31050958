# A mower with a good gyro, and radios whose error does not grow with range.
/**:
  ros__parameters:
    odometry:
      heading_noise: 0.01
      turn_noise: 0.02
      curvature_sd: 0.0
    range_scale: 1.07
    range_noise: 0.5
    range_noise_per_metre: 0.0
