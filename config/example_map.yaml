# The simulator's room: each landmark's id and its position in the map frame, in metres.
# z is optional.
/**:
  ros__parameters:
    landmarks:
      id: [1, 2, 3, 4, 5, 6,
        7, 8, 9, 10, 11, 12]
      x: [4.5, 4.5, 3.1, 0.8, -1.3, -3.6,
        -4.5, -4.5, -2.9, -0.4, 1.5, 3.7]
      y: [-1.2, 1.0, 3.0, 3.0, 3.0, 3.0,
        1.4, -0.7, -3.0, -3.0, -3.0, -3.0]
      z: [0.6, 0.9, 0.5, 1.1, 0.7, 0.4,
        1.0, 0.6, 0.8, 0.5, 1.2, 0.7]
