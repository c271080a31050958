cmake_minimum_required(VERSION 3.16)
project(mrpt_driver C CXX)

find_package(mrpt-slam QUIET)
if(NOT mrpt-slam_FOUND)
  message(FATAL_ERROR "MRPT is missing")
endif()
find_package(Eigen3 REQUIRED NO_MODULE)

add_executable(mrpt_driver driver.cpp)
target_link_libraries(mrpt_driver mrpt::slam Eigen3::Eigen)
target_compile_features(mrpt_driver PRIVATE cxx_std_17)
# numpy's BLAS uses this processor's vector instructions, so MRPT's filter may as well. Eigen must
# still align its memory as it does in MRPT's libraries.
target_compile_options(mrpt_driver PRIVATE -O3 -march=native)
target_compile_definitions(mrpt_driver PRIVATE NDEBUG EIGEN_MAX_ALIGN_BYTES=16)
