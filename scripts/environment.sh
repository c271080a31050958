# shellcheck shell=bash
# Sourced by the other scripts. `set_up` leaves `python` able to run this checkout, with ROS if any
# can be had: a sourced installation first, else the community wheels.
#   EKF_ROS=jazzy|kilted|none   which wheels to use, if ROS is not sourced (default jazzy)
#   PYTHON=python3.12           the interpreter to build the environment from

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# install_once NAME PIP_ARGUMENTS...: runs pip again only when its arguments change.
install_once() {
  local name=$1 stamp="$VIRTUAL_ENV/.installed-$1"
  shift
  if [[ "$(cat "$stamp" 2>/dev/null)" != "$*" ]]; then
    echo "installing the $name packages into $VIRTUAL_ENV" >&2
    if ! python -m pip install --disable-pip-version-check "$@" >"$stamp.log" 2>&1; then
      tail -n 15 "$stamp.log" >&2
      return 1
    fi
    echo "$*" >"$stamp"
  fi
}

install_ros_wheels() {
  local distribution=$1
  shift
  local names=(
    rclpy rmw-fastrtps-cpp nav-msgs sensor-msgs visualization-msgs diagnostic-msgs std-srvs
    lifecycle-msgs
    rosidl-default-generators rosidl-core-generators ament-cmake ament-package
    ament-cmake-include-directories ament-cmake-gmock ament-cmake-gtest ament-cmake-pytest
  )
  if [[ $distribution == jazzy ]]; then
    names+=(ament-cmake-ros python-cmake-module)
  else
    names+=(ament-cmake-ros-core)
  fi
  command -v cmake >/dev/null || install_once cmake cmake || return
  install_once ros catkin_pkg "${names[@]/#/ros-$distribution-}" || return
  export AMENT_PREFIX_PATH=$VIRTUAL_ENV
  python "$root/scripts/generate_messages.py" tf2_msgs "$@"
}

# set_up MESSAGE_PACKAGE...: the packages to generate besides tf2_msgs, when on the wheels.
set_up() {
  local base=${PYTHON:-python3} ros=${EKF_ROS:-jazzy} options=()
  if ! "$base" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "error: Python 3.10 or later is needed; name one with PYTHON=..." >&2
    exit 2
  fi
  if [[ $ros != none ]] && "$base" -c 'import rclpy, tf2_msgs' 2>/dev/null; then
    ros=sourced
    options=(--system-site-packages)
  elif [[ $ros != none ]]; then
    if [[ "$(uname -sm)" != "Linux x86_64" ]] ||
      "$base" -c 'import sys; sys.exit(sys.version_info < (3, 14))'; then
      echo "ROS 2 is not sourced, and its wheels need Linux on x86-64 and Python 3.10-3.13." >&2
      ros=none
    elif ! command -v c++ >/dev/null; then
      echo "ROS 2 is not sourced, and its wheels need a C++ compiler to generate tf2_msgs." >&2
      ros=none
    fi
  fi

  export VIRTUAL_ENV=$root/.venv-$ros
  if [[ ! -x $VIRTUAL_ENV/bin/pip ]] && ! "$base" -m venv ${options[@]+"${options[@]}"} "$VIRTUAL_ENV"; then
    echo "error: could not make a virtual environment; on Ubuntu, install python3-venv" >&2
    exit 2
  fi
  export PATH=$VIRTUAL_ENV/bin:$PATH PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH}
  if [[ $ros != sourced ]]; then
    unset _ROS_WHEELS_BOOTSTRAP_COMPLETE # Set by another environment's wheels, it would stop ours.
  fi
  install_once base numpy scipy PyYAML 'rosbags>=0.11' matplotlib tqdm geographiclib
  if [[ $ros != sourced && $ros != none ]] && ! install_ros_wheels "$ros" "$@"; then
    echo "error: could not set up ROS 2 from wheels; source a ROS 2, or use EKF_ROS=none" >&2
    exit 2
  fi
}
