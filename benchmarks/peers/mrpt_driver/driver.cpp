// Steps MRPT's CRangeBearingKFSLAM2D, with one line of answer for each line of input.
//
//   mrpt_driver naive|davison GATE
//   step DX DY TURN VAR_X VAR_Y VAR_TURN RANGE_SD BEARING_SD N (ID RANGE BEARING)...
//       answers X Y YAW SECONDS
//   map
//       answers (ID X Y)...

#include <mrpt/obs/CActionRobotMovement2D.h>
#include <mrpt/obs/CObservationBearingRange.h>
#include <mrpt/slam/CRangeBearingKFSLAM2D.h>

#include <Eigen/Dense>
#include <chrono>
#include <iostream>
#include <string>

using namespace mrpt::obs;
using mrpt::poses::CPosePDFGaussian;

class Slam : public mrpt::slam::CRangeBearingKFSLAM2D {
 public:
  double gate = 0;  // On a sighting's squared Mahalanobis distance.

  // As processActionObservation, but the filter is a template, and so is compiled with our flags.
  void step(const CActionCollection::Ptr& actions, const CSensoryFrame::Ptr& frame) {
    m_action = actions;
    m_SF = frame;
    runOneKalmanIteration();
  }

  void print_map() const {
    for (const auto& [id, index] : m_IDs.getDirectMap()) {
      std::cout << id << ' ' << m_xkk[3 + 2 * index] << ' ' << m_xkk[4 + 2 * index] << ' ';
    }
    std::cout << std::endl;
  }

 protected:
  // By default it forms S for every landmark within reach. With ids, those sighted are enough.
  void OnPreComputingPredictions(const vector_KFArray_OBS&,
                                 std::vector<size_t>& wanted) const override {
    wanted.clear();
    const auto observation = m_SF->getObservationByClass<CObservationBearingRange>();
    for (const auto& sighting : observation->sensedData) {
      if (m_IDs.hasKey(sighting.landmarkID)) wanted.push_back(m_IDs.direct(sighting.landmarkID));
    }
  }

  // MRPT believes every sighting that has an id, and a few misread ones would ruin its map.
  void OnGetObservationsAndDataAssociation(vector_KFArray_OBS& readings, std::vector<int>& matches,
                                           const vector_KFArray_OBS& predictions, const KFMatrix& S,
                                           const std::vector<size_t>& landmarks_in_S,
                                           const KFMatrix_OxO& R) override {
    CRangeBearingKFSLAM2D::OnGetObservationsAndDataAssociation(readings, matches, predictions, S,
                                                               landmarks_in_S, R);
    auto& sightings = m_SF->getObservationByClass<CObservationBearingRange>()->sensedData;
    size_t row = S.rows();  // S has the known landmarks in the order of their sightings.
    for (size_t index = readings.size(); index-- > 0;) {
      if (matches[index] < 0) continue;
      row -= 2;
      auto residual = readings[index];
      OnSubstractObservationVectors(residual, predictions[matches[index]]);
      const Eigen::Vector2d error(residual[0], residual[1]);
      if (error.dot(S.asEigen().block<2, 2>(row, row).inverse() * error) <= gate) continue;
      readings.erase(readings.begin() + index);
      matches.erase(matches.begin() + index);
      sightings.erase(sightings.begin() + index);
    }
  }
};

static CActionCollection::Ptr read_motion() {
  double x, y, turn;
  auto moved = CPosePDFGaussian::Create();
  moved->cov.setZero();
  std::cin >> x >> y >> turn >> moved->cov(0, 0) >> moved->cov(1, 1) >> moved->cov(2, 2);
  moved->mean = mrpt::poses::CPose2D(x, y, turn);
  CActionRobotMovement2D action;
  action.poseChange = moved;
  auto actions = CActionCollection::Create();
  actions->insert(action);
  return actions;
}

static CSensoryFrame::Ptr read_sightings() {
  size_t count;
  std::cin >> count;
  auto observation = CObservationBearingRange::Create();
  observation->sensedData.resize(count);
  for (auto& sighting : observation->sensedData) {
    std::cin >> sighting.landmarkID >> sighting.range >> sighting.yaw;
    sighting.pitch = 0;
  }
  auto frame = CSensoryFrame::Create();
  frame->insert(observation);
  return frame;
}

static void answer_step(Slam& slam) {
  const auto actions = read_motion();
  std::cin >> slam.options.std_sensor_range >> slam.options.std_sensor_yaw;
  const auto frame = read_sightings();
  CPosePDFGaussian robot;

  const auto started = std::chrono::steady_clock::now();
  slam.step(actions, frame);
  slam.getCurrentRobotPose(robot);
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - started;

  std::cout << robot.mean.x() << ' ' << robot.mean.y() << ' ' << robot.mean.phi() << ' '
            << took.count() << std::endl;
}

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const bool is_davison = std::string(argv[1]) == "davison";
  Slam slam;
  slam.gate = std::stod(argv[2]);
  slam.KF_options.method = is_davison ? mrpt::bayes::kfEKFAlaDavison : mrpt::bayes::kfEKFNaive;
  slam.KF_options.use_analytic_transition_jacobian = true;
  slam.KF_options.use_analytic_observation_jacobian = true;
  slam.KF_options.enable_profiler = false;
  slam.options.create_simplemap = false;

  std::cout.precision(17);
  for (std::string command; std::cin >> command;) {
    if (command == "step") {
      answer_step(slam);
    } else {
      slam.print_map();
    }
  }
}
