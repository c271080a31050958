"""A whole run at once: smoothing, surveying and calibration. Imports up to estimators."""
