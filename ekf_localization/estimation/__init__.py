"""The estimators, free of ROS: settings, timing, association, localization and health."""
