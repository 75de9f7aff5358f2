"""The claims that we miss for a known reason. docs/papers.md has the evidence, under the same headings."""

from simbed.papers.claims import KnownMiss, Range

VICON_STAIRCASE = KnownMiss(
    "The sinusoid's velocity",
    "Up to 9.2 s, Vicon's positions are a staircase, which the paper's smoothing leaves in the true velocity.",
    Range(0.015, 0.02),
)
QUICK_OCEKF = KnownMiss(
    "A quick OCEKF",
    "Our ocekf applies a large correction along the arc of its turn, so it converges as quickly as diligent.",
    Range(0.7, 1.25),
)
LEVEL_IN_POSITION = KnownMiss(
    "Level in position",
    "Every CoM filter follows the same kinematics, so its model shows in the force and hardly in the motion.",
    Range(0.95, 1.1),
)
PUSH_OFF_CENTRE = KnownMiss(
    "A push off centre",
    "A push that misses the CoM turns the robot, and ekf takes that turning for the ground's doing.",
    Range(0.95, 1.3),
)
SHAKING_GYRO = KnownMiss(
    "A shaking gyro",
    "ekf differences the angular momentum, and so takes the shaking of the IMU's mount for a force.",
    Range(0.95, 1.3),
)
CLEAN_SENSORS = KnownMiss(
    "Valkyrie's velocity",
    "An ideal Talos's velocity is easier to estimate than that of the thesis's Valkyrie, whose noise is not given.",
    Range(0.003, 0.011),
)
THESIS_TUNING = KnownMiss(
    "The thesis's Q and R",
    "The thesis's Q and R trust the accelerometer more than our NAO allows. With our settings the EKF leads.",
    Range(1.0, 3.5),
)
FSR_ERRORS = KnownMiss(
    "The force from FSRs",
    "Our FSRs are nonlinear and lie inside the sole's edges, so they show too little of a steady push.",
    Range(0.55, 1.0),  # of the push
)
SOUND_RIVAL = KnownMiss(
    "No drifting rival",
    "The thesis's rival fuses a velocity in the drifting world frame. No filter of ours has that fault.",
    Range(0.75, 1.33),
)
BENDING_HIPS = KnownMiss(
    "Bending hips",
    "Talos's hips bend, which both filters take for motion. It costs serow a little more, and scatters the headings.",
    Range(0.33, 3.0),
)
ROCKING_IN_M = KnownMiss(
    "Rocking soles",
    "A sole rocks on curved ground, and odometry with no IMU keeps every such turn.",
    Range(high=0.4),
)
ROCKING_IN_RAD = ROCKING_IN_M._replace(covers=Range(high=0.15))
KINDER_SCENE = KnownMiss(
    "ANYmal at the oil rig",
    "The paper's VO and LO met puddles and open ground, where it renewed its reference 40 times. Ours do not.",
    Range(0.01, 0.34),
)
CLEAN_DEPTH = KnownMiss(
    "Rendered depth",
    "Rendered depth is cleaner than a real camera's, so some seeds end nearer than a third of the thesis's error.",
    Range(0.004, 0.017),
)
