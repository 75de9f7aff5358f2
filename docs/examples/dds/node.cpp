// An estimator node on ROS 2's topics, with Cyclone DDS and Eigen alone. As real nodes do, it first listens to the
// standing robot, and then answers every second sample. Its arguments are the feet:
//
//   simbed serve rough --protocol ros2 --lockstep --client './node left_sole_link right_sole_link'
#include <Eigen/Geometry>
#include <string>
#include <vector>

#include "loopback.h"
#include "ros2.h"

using Eigen::Quaterniond;
using Eigen::Vector3d;

constexpr int LISTENING = 250, EVERY = 2;  // samples
constexpr double TILT_GAIN = 0.1;          // 1/s, at which the tilt follows the accelerometer
constexpr double LEG_GAIN = 15.0;          // 1/s, at which the position and the velocity follow the legs
constexpr double DOWN = 0.25;              // of the load that a foot carries in standing, above which it is on the ground
const Vector3d GRAVITY(0.0, 0.0, -9.81);

struct Foot {
  dds_entity_t reader;
  double load = 0.0;  // N
  Vector3d seen;      // from the IMU, in its axes
  Vector3d place;     // in the world, where it landed
  bool down = false;
};

// A complementary filter for the IMU's frame.
struct Filter {
  Quaterniond R;
  Vector3d p = Vector3d::Zero(), v = Vector3d::Zero();
  Vector3d gyro_bias = Vector3d::Zero(), up = Vector3d::Zero();
  double standing_load = 0.0;

  void listen(const Vector3d &gyro, const Vector3d &accel, const std::vector<Foot> &feet) {
    gyro_bias += gyro / LISTENING;
    up += accel / LISTENING;
    R = Quaterniond::FromTwoVectors(up, Vector3d::UnitZ());
    for (const Foot &foot : feet) standing_load += foot.load / LISTENING / feet.size();
  }

  void advance(const Vector3d &gyro, const Vector3d &accel, std::vector<Foot> &feet, double dt) {
    const Vector3d lean = (accel / GRAVITY.norm()).cross(R.inverse() * Vector3d::UnitZ());
    const Vector3d turn = (gyro - gyro_bias + TILT_GAIN * lean) * dt;
    R = (R * Eigen::AngleAxisd(turn.norm(), turn.normalized())).normalized();
    v += (R * accel + GRAVITY) * dt;
    p += v * dt;

    Vector3d error = Vector3d::Zero();  // a foot that is down stays where it landed
    double total = 0.0;
    for (Foot &foot : feet) {
      if (!foot.down) foot.place = p + R * foot.seen;
      foot.down = foot.load > DOWN * standing_load;
      error += foot.down * foot.load * (foot.place - R * foot.seen - p);
      total += foot.down * foot.load;
    }
    if (total > 0.0) {
      p += 2.0 * LEG_GAIN * dt * error / total;
      v += LEG_GAIN * LEG_GAIN * dt * error / total;
    }
  }
};

Vector3d vector_of(const geometry_msgs_msg_dds__Vector3_ &v) { return {v.x, v.y, v.z}; }

int main(int count, char **words) {
  if (count < 2) {
    fprintf(stderr, "Name the feet, as in: %s left_sole_link right_sole_link\n", words[0]);
    return 2;
  }
  const dds_entity_t participant = join();
  const dds_entity_t imus = subscribe(participant, &sensor_msgs_msg_dds__Imu__desc, "rt/imu");
  const dds_entity_t frames = subscribe(participant, &tf2_msgs_msg_dds__TFMessage__desc, "rt/tf");
  std::vector<Foot> feet(count - 1);
  for (size_t f = 0; f < feet.size(); f++) {
    const std::string topic = std::string("rt/wrench/") + words[f + 1];
    feet[f].reader = subscribe(participant, &geometry_msgs_msg_dds__WrenchStamped__desc, topic.c_str());
  }
  const dds_entity_t answers = advertise(participant, &nav_msgs_msg_dds__Odometry__desc, "rt/odom");

  sensor_msgs_msg_dds__Imu_ imu{};
  tf2_msgs_msg_dds__TFMessage_ tf{};
  geometry_msgs_msg_dds__WrenchStamped_ wrench{};
  const auto seconds = [](const std_msgs_msg_dds__Header_ &header) { return header.stamp.sec + 1e-9 * header.stamp.nanosec; };
  Filter filter;
  double last = 0.0;
  for (long sample = 0;; sample++) {
    take(imus, &imu);  // every topic has a message for each stamp, though they may not have begun together
    const double now = seconds(imu.header);
    do take(frames, &tf);
    while (seconds(tf.transforms._buffer[0].header) < now);
    const auto &mount = tf.transforms._buffer[0].transform;  // the IMU comes first, and then the feet
    const Quaterniond from_imu(mount.rotation.w, mount.rotation.x, mount.rotation.y, mount.rotation.z);
    for (Foot &foot : feet) {
      do take(foot.reader, &wrench);
      while (seconds(wrench.header) < now);
      foot.load = vector_of(wrench.wrench.force).norm();
      for (uint32_t k = 1; k < tf.transforms._length; k++) {
        const auto &frame = tf.transforms._buffer[k];
        if (std::string(frame.child_frame_id) == wrench.header.frame_id)
          foot.seen = from_imu.inverse() * (vector_of(frame.transform.translation) - vector_of(mount.translation));
      }
    }
    const double ahead = std::max(seconds(tf.transforms._buffer[0].header), seconds(wrench.header));
    while (seconds(imu.header) < ahead) take(imus, &imu);

    const Vector3d gyro = vector_of(imu.angular_velocity), accel = vector_of(imu.linear_acceleration);
    if (sample < LISTENING) filter.listen(gyro, accel, feet);
    else filter.advance(gyro, accel, feet, seconds(imu.header) - last);
    last = seconds(imu.header);
    if (sample < LISTENING || sample % EVERY != 0) continue;

    const Vector3d velocity = filter.R.inverse() * filter.v, spin = gyro - filter.gyro_bias;
    nav_msgs_msg_dds__Odometry_ answer{};
    answer.header = {imu.header.stamp, const_cast<char *>("odom")};  // the stamp of the sample that it answers
    answer.child_frame_id = imu.header.frame_id;
    answer.pose.pose = {{filter.p.x(), filter.p.y(), filter.p.z()}, {filter.R.x(), filter.R.y(), filter.R.z(), filter.R.w()}};
    answer.twist.twist = {{velocity.x(), velocity.y(), velocity.z()}, {spin.x(), spin.y(), spin.z()}};
    dds_write(answers, &answer);
  }
}
