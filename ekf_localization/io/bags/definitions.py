"""The fields of detectors' message types, for bags from before Iron, which embed none."""

_HEADER = "std_msgs/Header header"
_POSE = "geometry_msgs/Pose pose"
_UNCERTAIN_POSE = "geometry_msgs/PoseWithCovariance pose"
_MRPT_SENSOR = (
    _HEADER,
    "geometry_msgs/Pose sensor_pose_on_robot",
    "float64 min_sensor_distance",
    "float64 max_sensor_distance",
    "float64 sensor_std_range",
)
_APRILTAG = ("int32 id", "string family", "int32 hamming", "int32 border", "int32 bits")
_CENTRE_AND_CORNERS = ("geometry_msgs/Point center", "geometry_msgs/Point[4] corners")

FIELDS: dict[str, tuple[str, ...]] = {
    "landmark_msgs/msg/Landmark": (
        "int32 id",
        "int32 hamming",
        "float32 goodness",
        "float32 decision_margin",
        "float32 range",
        "float32 bearing",
    ),
    "landmark_msgs/msg/LandmarkArray": (_HEADER, "Landmark[] landmarks"),
    "apriltag_msgs/msg/Point": ("float64 x", "float64 y"),
    "apriltag_msgs/msg/AprilTagDetection": (
        "string family",
        "int32 id",
        "int32 hamming",
        "float32 goodness",
        "float32 decision_margin",
        "Point centre",
        "Point[4] corners",
        "float64[9] homography",
    ),
    "apriltag_msgs/msg/AprilTagDetectionArray": (_HEADER, "AprilTagDetection[] detections"),
    # Of TagSLAM's package, which has the same name.
    "apriltag_msgs/msg/Apriltag": (*_APRILTAG, *_CENTRE_AND_CORNERS),
    "apriltag_msgs/msg/ApriltagArrayStamped": (_HEADER, "Apriltag[] apriltags"),
    "apriltag_detector_msgs/msg/Apriltag": (
        *_APRILTAG,
        "float32 decision_margin",
        *_CENTRE_AND_CORNERS,
    ),
    "apriltag_detector_msgs/msg/ApriltagArrayStamped": (_HEADER, "Apriltag[] apriltags"),
    "aruco_msgs/msg/Marker": (_HEADER, "uint32 id", _UNCERTAIN_POSE, "float64 confidence"),
    "aruco_msgs/msg/MarkerArray": (_HEADER, "Marker[] markers"),
    "aruco_opencv_msgs/msg/MarkerPose": ("uint16 marker_id", _POSE),
    "aruco_opencv_msgs/msg/BoardPose": ("string board_name", _POSE),
    "aruco_opencv_msgs/msg/ArucoDetection": (_HEADER, "MarkerPose[] markers", "BoardPose[] boards"),
    "cartographer_ros_msgs/msg/LandmarkEntry": (
        "string id",
        "geometry_msgs/Pose tracking_from_landmark_transform",
        "float64 translation_weight",
        "float64 rotation_weight",
    ),
    # Older releases call the list `landmark`. The bytes are the same.
    "cartographer_ros_msgs/msg/LandmarkList": (_HEADER, "LandmarkEntry[] landmarks"),
    "fiducial_msgs/msg/FiducialTransform": (
        "int32 fiducial_id",
        "geometry_msgs/Transform transform",
        "float64 image_error",
        "float64 object_error",
        "float64 fiducial_area",
    ),
    "fiducial_msgs/msg/FiducialTransformArray": (
        _HEADER,
        "int32 image_seq",
        "FiducialTransform[] transforms",
    ),
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetection": (
        "string family",
        "int32 id",
        *_CENTRE_AND_CORNERS,
        "geometry_msgs/PoseWithCovarianceStamped pose",
    ),
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": (
        _HEADER,
        "AprilTagDetection[] detections",
    ),
    "mrpt_msgs/msg/SingleRangeBeaconObservation": ("float64 range", "int32 id"),
    "mrpt_msgs/msg/ObservationRangeBeacon": (
        *_MRPT_SENSOR,
        "SingleRangeBeaconObservation[] sensed_data",
    ),
    "mrpt_msgs/msg/SingleRangeBearingObservation": (
        "float64 range",
        "float64 yaw",
        "float64 pitch",
        "int32 id",
    ),
    "mrpt_msgs/msg/ObservationRangeBearing": (
        *_MRPT_SENSOR,
        "float64 sensor_std_yaw",
        "float64 sensor_std_pitch",
        "SingleRangeBearingObservation[] sensed_data",
    ),
    "ros2_aruco_interfaces/msg/ArucoMarkers": (
        _HEADER,
        "int64[] marker_ids",
        "geometry_msgs/Pose[] poses",
    ),
    "ros_gz_interfaces/msg/LogicalCameraImageModel": ("string name", _POSE),
    "ros_gz_interfaces/msg/LogicalCameraImage": (_HEADER, _POSE, "LogicalCameraImageModel[] model"),
    "rtabmap_msgs/msg/LandmarkDetection": (
        _HEADER,
        "string landmark_frame_id",
        "int32 id",
        "float32 size",
        _UNCERTAIN_POSE,
    ),
    "rtabmap_msgs/msg/LandmarkDetections": (_HEADER, "LandmarkDetection[] landmarks"),
    # As of Humble. Foxy's vision_msgs has other fields.
    "vision_msgs/msg/BoundingBox3D": ("geometry_msgs/Pose center", "geometry_msgs/Vector3 size"),
    "vision_msgs/msg/ObjectHypothesis": ("string class_id", "float64 score"),
    "vision_msgs/msg/ObjectHypothesisWithPose": ("ObjectHypothesis hypothesis", _UNCERTAIN_POSE),
    "vision_msgs/msg/Detection3D": (
        _HEADER,
        "ObjectHypothesisWithPose[] results",
        "BoundingBox3D bbox",
        "string id",
    ),
    "vision_msgs/msg/Detection3DArray": (_HEADER, "Detection3D[] detections"),
}
