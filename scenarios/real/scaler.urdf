<?xml version="1.0"?>
<!-- A stand-in for SCALER in replays: each toe slides along the axes of the body. Only the total of 8.8 kg is real. -->
<robot name="scaler">
  <link name="body"><inertial><mass value="8.788"/><inertia ixx="0.1" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.1"/></inertial></link>

  <joint name="fl_x" type="prismatic"><parent link="body"/><child link="fl_carriage_x"/><axis xyz="1 0 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="fl_carriage_x"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="fl_y" type="prismatic"><parent link="fl_carriage_x"/><child link="fl_carriage_y"/><axis xyz="0 1 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="fl_carriage_y"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="fl_z" type="prismatic"><parent link="fl_carriage_y"/><child link="fl_foot"/><axis xyz="0 0 1"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="fl_foot"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>

  <joint name="fr_x" type="prismatic"><parent link="body"/><child link="fr_carriage_x"/><axis xyz="1 0 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="fr_carriage_x"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="fr_y" type="prismatic"><parent link="fr_carriage_x"/><child link="fr_carriage_y"/><axis xyz="0 1 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="fr_carriage_y"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="fr_z" type="prismatic"><parent link="fr_carriage_y"/><child link="fr_foot"/><axis xyz="0 0 1"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="fr_foot"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>

  <joint name="rr_x" type="prismatic"><parent link="body"/><child link="rr_carriage_x"/><axis xyz="1 0 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="rr_carriage_x"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="rr_y" type="prismatic"><parent link="rr_carriage_x"/><child link="rr_carriage_y"/><axis xyz="0 1 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="rr_carriage_y"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="rr_z" type="prismatic"><parent link="rr_carriage_y"/><child link="rr_foot"/><axis xyz="0 0 1"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="rr_foot"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>

  <joint name="rl_x" type="prismatic"><parent link="body"/><child link="rl_carriage_x"/><axis xyz="1 0 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="rl_carriage_x"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="rl_y" type="prismatic"><parent link="rl_carriage_x"/><child link="rl_carriage_y"/><axis xyz="0 1 0"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="rl_carriage_y"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
  <joint name="rl_z" type="prismatic"><parent link="rl_carriage_y"/><child link="rl_foot"/><axis xyz="0 0 1"/><limit effort="500" velocity="5" lower="-0.8" upper="0.8"/></joint>
  <link name="rl_foot"><inertial><mass value="0.001"/><inertia ixx="1e-6" ixy="0" ixz="0" iyy="1e-6" iyz="0" izz="1e-6"/></inertial></link>
</robot>
