"""The fields of detectors' message types, for bags from before Iron, which embed none."""

_HEADER = "std_msgs/Header header"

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
}
