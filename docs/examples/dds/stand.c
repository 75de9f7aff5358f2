// A program in the manner of Unitree's SDK: it stands a Go2 up, with one LowCmd for each LowState.
//
//   simbed serve flat --robot go2 --protocol unitree --lying --client ./stand
#include <string.h>

#include "go2.h"
#include "loopback.h"

enum { MOTORS = 12, RISING = 750 };  // states, at 500 Hz
static const float STANDING[3] = {0.0f, 0.75f, -1.5f};  // rad: hip, thigh and calf

// CRC-32/MPEG-2 of a struct as it lies in memory, by 32-bit words and without the last.
static uint32_t crc_of(const void *message, size_t size) {
  uint32_t crc = 0xFFFFFFFF, word;
  for (size_t at = 0; at + 4 < size; at += 4) {
    memcpy(&word, (const char *)message + at, 4);
    crc ^= word;
    for (int bit = 0; bit < 32; bit++) crc = crc << 1 ^ (crc >> 31 ? 0x04C11DB7 : 0);
  }
  return crc;
}

int main(void) {
  static unitree_go_msg_dds__LowState_ state;  // static, so that the padding which the CRC covers is zero
  static unitree_go_msg_dds__LowCmd_ command = {.head = {0xFE, 0xEF}, .level_flag = 0xFF};
  printf("The CRC of an empty command is 0x%08X.\n", crc_of(&command, sizeof command));
  fflush(stdout);

  const dds_entity_t participant = join();
  const dds_entity_t commands = advertise(participant, &unitree_go_msg_dds__LowCmd__desc, "rt/lowcmd");
  const dds_entity_t states = subscribe(participant, &unitree_go_msg_dds__LowState__desc, "rt/lowstate");
  float start[MOTORS];
  for (long count = 0;; count++) {
    take(states, &state);
    if (state.crc != crc_of(&state, sizeof state)) {
      fprintf(stderr, "A state has a wrong CRC.\n");
      return 1;
    }
    const float share = count < RISING ? (float)count / RISING : 1.0f;
    for (int j = 0; j < MOTORS; j++) {
      unitree_go_msg_dds__MotorCmd_ *motor = &command.motor_cmd[j];
      if (count == 0) start[j] = state.motor_state[j].q;
      motor->mode = 1;
      motor->q = start[j] + share * (STANDING[j % 3] - start[j]);
      motor->kp = 60.0f;
      motor->kd = 3.0f;
    }
    command.crc = crc_of(&command, sizeof command);
    dds_write(commands, &command);
  }
}
