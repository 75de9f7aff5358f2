<?xml version="1.0"?>
<!-- NAO H25, version 4.0, without its fingers. Lengths, masses, centres of mass, joint ranges and motor limits are the
     figures that Aldebaran publishes, rounded. Each link is drawn as one box, sphere or cylinder of ours, and its inertia
     is that shape's. On the real robot one motor turns both HipYawPitch joints; here each has its own. -->
<robot name="nao">
  <link name="base_link">
    <inertial><origin xyz="-0.004 0 0.043"/><mass value="1.05"/><inertia ixx="0.0032" iyy="0.0028" izz="0.0021" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.004 0 0.03"/><geometry><box size="0.1 0.12 0.15"/></geometry></visual>
  </link>
  <joint name="imu_joint" type="fixed"><parent link="base_link"/><child link="imu"/><origin xyz="-0.008 0.006 0.028"/></joint>
  <link name="imu"/>
  <joint name="HeadYaw" type="revolute">
    <parent link="base_link"/><child link="neck"/><origin xyz="0 0 0.1265"/><axis xyz="0 0 1"/>
    <limit lower="-2.09" upper="2.09" effort="1.5" velocity="8.3"/>
  </joint>
  <link name="neck">
    <inertial><origin xyz="0 0 -0.027"/><mass value="0.064"/><inertia ixx="1.9e-05" iyy="1.9e-05" izz="1e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.027"/><geometry><cylinder radius="0.018" length="0.05"/></geometry></visual>
  </link>
  <joint name="HeadPitch" type="revolute">
    <parent link="neck"/><child link="head"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.67" upper="0.51" effort="1.5" velocity="7.2"/>
  </joint>
  <link name="head">
    <inertial><origin xyz="-0.001 0 0.053"/><mass value="0.605"/><inertia ixx="0.00093" iyy="0.00093" izz="0.00093" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.001 0 0.053"/><geometry><sphere radius="0.062"/></geometry></visual>
  </link>

  <!-- The left leg -->
  <joint name="LHipYawPitch" type="revolute">
    <parent link="base_link"/><child link="l_pelvis"/><origin xyz="0 0.05 -0.085"/><axis xyz="0 0.70711 -0.70711"/>
    <limit lower="-1.15" upper="0.74" effort="3.3" velocity="4.2"/>
  </joint>
  <link name="l_pelvis">
    <inertial><origin xyz="-0.008 -0.011 0.027"/><mass value="0.07"/><inertia ixx="3.4e-05" iyy="3.4e-05" izz="3.4e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.008 -0.011 0.027"/><geometry><sphere radius="0.035"/></geometry></visual>
  </link>
  <joint name="LHipRoll" type="revolute">
    <parent link="l_pelvis"/><child link="l_hip"/><origin xyz="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.38" upper="0.79" effort="3.3" velocity="4.2"/>
  </joint>
  <link name="l_hip">
    <inertial><origin xyz="-0.015 0 -0.005"/><mass value="0.131"/><inertia ixx="5.4e-05" iyy="5.4e-05" izz="5.4e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.015 0 -0.005"/><geometry><sphere radius="0.032"/></geometry></visual>
  </link>
  <joint name="LHipPitch" type="revolute">
    <parent link="l_hip"/><child link="l_thigh"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.54" upper="0.48" effort="3" velocity="6.4"/>
  </joint>
  <link name="l_thigh">
    <inertial><origin xyz="0.001 0.002 -0.054"/><mass value="0.39"/><inertia ixx="0.00045" iyy="0.00045" izz="0.00025" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.001 0.002 -0.054"/><geometry><cylinder radius="0.036" length="0.1"/></geometry></visual>
  </link>
  <joint name="LKneePitch" type="revolute">
    <parent link="l_thigh"/><child link="l_tibia"/><origin xyz="0 0 -0.1"/><axis xyz="0 1 0"/>
    <limit lower="-0.09" upper="2.11" effort="3" velocity="6.4"/>
  </joint>
  <link name="l_tibia">
    <inertial><origin xyz="0.005 0.002 -0.049"/><mass value="0.291"/><inertia ixx="0.00039" iyy="0.00039" izz="0.00019" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.005 0.002 -0.049"/><geometry><cylinder radius="0.036" length="0.11"/></geometry></visual>
  </link>
  <joint name="LAnklePitch" type="revolute">
    <parent link="l_tibia"/><child link="l_ankle"/><origin xyz="0 0 -0.1029"/><axis xyz="0 1 0"/>
    <limit lower="-1.19" upper="0.92" effort="3" velocity="6.4"/>
  </joint>
  <link name="l_ankle">
    <inertial><origin xyz="0 0 0.007"/><mass value="0.134"/><inertia ixx="4.8e-05" iyy="4.8e-05" izz="4.8e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.007"/><geometry><sphere radius="0.03"/></geometry></visual>
  </link>
  <joint name="LAnkleRoll" type="revolute">
    <parent link="l_ankle"/><child link="l_foot"/><origin xyz="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.4" upper="0.77" effort="3.3" velocity="4.2"/>
  </joint>
  <link name="l_foot">
    <inertial><origin xyz="0.025 0.003 -0.032"/><mass value="0.162"/><inertia ixx="0.00011" iyy="0.00033" izz="0.00042" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.025 0.003 -0.032"/><geometry><box size="0.155 0.085 0.026"/></geometry></visual>
  </link>
  <joint name="l_sole_joint" type="fixed"><parent link="l_foot"/><child link="l_sole"/><origin xyz="0 0 -0.0451"/></joint>
  <link name="l_sole"/>

  <!-- The left arm -->
  <joint name="LShoulderPitch" type="revolute">
    <parent link="base_link"/><child link="l_shoulder"/><origin xyz="0 0.098 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-2.09" upper="2.09" effort="1.3" velocity="8.3"/>
  </joint>
  <link name="l_shoulder">
    <inertial><origin xyz="-0.002 -0.027 0"/><mass value="0.075"/><inertia ixx="2.4e-05" iyy="2.4e-05" izz="2.4e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.002 -0.027 0"/><geometry><sphere radius="0.028"/></geometry></visual>
  </link>
  <joint name="LShoulderRoll" type="revolute">
    <parent link="l_shoulder"/><child link="l_upper_arm"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.31" upper="1.33" effort="1.8" velocity="7.2"/>
  </joint>
  <link name="l_upper_arm">
    <inertial><origin xyz="0.025 0.006 0.003"/><mass value="0.158"/><inertia ixx="7.1e-05" iyy="0.00019" izz="0.00019" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.025 0.006 0.003" rpy="0 1.5708 0"/><geometry><cylinder radius="0.03" length="0.11"/></geometry></visual>
  </link>
  <joint name="LElbowYaw" type="revolute">
    <parent link="l_upper_arm"/><child link="l_elbow"/><origin xyz="0.105 0.015 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.09" upper="2.09" effort="1.5" velocity="8.3"/>
  </joint>
  <link name="l_elbow">
    <inertial><origin xyz="-0.027 0 0"/><mass value="0.065"/><inertia ixx="1.3e-05" iyy="2.6e-05" izz="2.6e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.027 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.02" length="0.06"/></geometry></visual>
  </link>
  <joint name="LElbowRoll" type="revolute">
    <parent link="l_elbow"/><child link="l_forearm"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.54" upper="-0.035" effort="1.5" velocity="7.2"/>
  </joint>
  <link name="l_forearm">
    <inertial><origin xyz="0.026 0.003 0.001"/><mass value="0.078"/><inertia ixx="2.4e-05" iyy="3.6e-05" izz="3.6e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.026 0.003 0.001" rpy="0 1.5708 0"/><geometry><cylinder radius="0.025" length="0.06"/></geometry></visual>
  </link>
  <joint name="LWristYaw" type="revolute">
    <parent link="l_forearm"/><child link="l_hand"/><origin xyz="0.056 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-1.82" upper="1.82" effort="0.4" velocity="24.6"/>
  </joint>
  <link name="l_hand">
    <inertial><origin xyz="0.034 -0.001 0.003"/><mass value="0.185"/><inertia ixx="6.3e-05" iyy="0.00012" izz="0.00012" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.034 -0.001 0.003" rpy="0 1.5708 0"/><geometry><cylinder radius="0.026" length="0.075"/></geometry></visual>
  </link>

  <!-- The right leg -->
  <joint name="RHipYawPitch" type="revolute">
    <parent link="base_link"/><child link="r_pelvis"/><origin xyz="0 -0.05 -0.085"/><axis xyz="0 0.70711 0.70711"/>
    <limit lower="-1.15" upper="0.74" effort="3.3" velocity="4.2"/>
  </joint>
  <link name="r_pelvis">
    <inertial><origin xyz="-0.008 0.011 0.027"/><mass value="0.07"/><inertia ixx="3.4e-05" iyy="3.4e-05" izz="3.4e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.008 0.011 0.027"/><geometry><sphere radius="0.035"/></geometry></visual>
  </link>
  <joint name="RHipRoll" type="revolute">
    <parent link="r_pelvis"/><child link="r_hip"/><origin xyz="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.79" upper="0.38" effort="3.3" velocity="4.2"/>
  </joint>
  <link name="r_hip">
    <inertial><origin xyz="-0.015 0 -0.005"/><mass value="0.131"/><inertia ixx="5.4e-05" iyy="5.4e-05" izz="5.4e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.015 0 -0.005"/><geometry><sphere radius="0.032"/></geometry></visual>
  </link>
  <joint name="RHipPitch" type="revolute">
    <parent link="r_hip"/><child link="r_thigh"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.54" upper="0.48" effort="3" velocity="6.4"/>
  </joint>
  <link name="r_thigh">
    <inertial><origin xyz="0.001 -0.002 -0.054"/><mass value="0.39"/><inertia ixx="0.00045" iyy="0.00045" izz="0.00025" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.001 -0.002 -0.054"/><geometry><cylinder radius="0.036" length="0.1"/></geometry></visual>
  </link>
  <joint name="RKneePitch" type="revolute">
    <parent link="r_thigh"/><child link="r_tibia"/><origin xyz="0 0 -0.1"/><axis xyz="0 1 0"/>
    <limit lower="-0.09" upper="2.11" effort="3" velocity="6.4"/>
  </joint>
  <link name="r_tibia">
    <inertial><origin xyz="0.005 -0.002 -0.049"/><mass value="0.291"/><inertia ixx="0.00039" iyy="0.00039" izz="0.00019" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.005 -0.002 -0.049"/><geometry><cylinder radius="0.036" length="0.11"/></geometry></visual>
  </link>
  <joint name="RAnklePitch" type="revolute">
    <parent link="r_tibia"/><child link="r_ankle"/><origin xyz="0 0 -0.1029"/><axis xyz="0 1 0"/>
    <limit lower="-1.19" upper="0.92" effort="3" velocity="6.4"/>
  </joint>
  <link name="r_ankle">
    <inertial><origin xyz="0 0 0.007"/><mass value="0.134"/><inertia ixx="4.8e-05" iyy="4.8e-05" izz="4.8e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.007"/><geometry><sphere radius="0.03"/></geometry></visual>
  </link>
  <joint name="RAnkleRoll" type="revolute">
    <parent link="r_ankle"/><child link="r_foot"/><origin xyz="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.77" upper="0.4" effort="3.3" velocity="4.2"/>
  </joint>
  <link name="r_foot">
    <inertial><origin xyz="0.025 -0.003 -0.032"/><mass value="0.162"/><inertia ixx="0.00011" iyy="0.00033" izz="0.00042" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.025 -0.003 -0.032"/><geometry><box size="0.155 0.085 0.026"/></geometry></visual>
  </link>
  <joint name="r_sole_joint" type="fixed"><parent link="r_foot"/><child link="r_sole"/><origin xyz="0 0 -0.0451"/></joint>
  <link name="r_sole"/>

  <!-- The right arm -->
  <joint name="RShoulderPitch" type="revolute">
    <parent link="base_link"/><child link="r_shoulder"/><origin xyz="0 -0.098 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-2.09" upper="2.09" effort="1.3" velocity="8.3"/>
  </joint>
  <link name="r_shoulder">
    <inertial><origin xyz="-0.002 0.027 0"/><mass value="0.075"/><inertia ixx="2.4e-05" iyy="2.4e-05" izz="2.4e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.002 0.027 0"/><geometry><sphere radius="0.028"/></geometry></visual>
  </link>
  <joint name="RShoulderRoll" type="revolute">
    <parent link="r_shoulder"/><child link="r_upper_arm"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.33" upper="0.31" effort="1.8" velocity="7.2"/>
  </joint>
  <link name="r_upper_arm">
    <inertial><origin xyz="0.025 -0.006 0.003"/><mass value="0.158"/><inertia ixx="7.1e-05" iyy="0.00019" izz="0.00019" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.025 -0.006 0.003" rpy="0 1.5708 0"/><geometry><cylinder radius="0.03" length="0.11"/></geometry></visual>
  </link>
  <joint name="RElbowYaw" type="revolute">
    <parent link="r_upper_arm"/><child link="r_elbow"/><origin xyz="0.105 -0.015 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.09" upper="2.09" effort="1.5" velocity="8.3"/>
  </joint>
  <link name="r_elbow">
    <inertial><origin xyz="-0.027 0 0"/><mass value="0.065"/><inertia ixx="1.3e-05" iyy="2.6e-05" izz="2.6e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.027 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.02" length="0.06"/></geometry></visual>
  </link>
  <joint name="RElbowRoll" type="revolute">
    <parent link="r_elbow"/><child link="r_forearm"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="0.035" upper="1.54" effort="1.5" velocity="7.2"/>
  </joint>
  <link name="r_forearm">
    <inertial><origin xyz="0.026 -0.003 0.001"/><mass value="0.078"/><inertia ixx="2.4e-05" iyy="3.6e-05" izz="3.6e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.026 -0.003 0.001" rpy="0 1.5708 0"/><geometry><cylinder radius="0.025" length="0.06"/></geometry></visual>
  </link>
  <joint name="RWristYaw" type="revolute">
    <parent link="r_forearm"/><child link="r_hand"/><origin xyz="0.056 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-1.82" upper="1.82" effort="0.4" velocity="24.6"/>
  </joint>
  <link name="r_hand">
    <inertial><origin xyz="0.034 0.001 0.003"/><mass value="0.185"/><inertia ixx="6.3e-05" iyy="0.00012" izz="0.00012" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.034 0.001 0.003" rpy="0 1.5708 0"/><geometry><cylinder radius="0.026" length="0.075"/></geometry></visual>
  </link>
</robot>
